"""From a file or plain data to checked inputs, with all problems reported together."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios.cross_checks import check_references, idle_keys
from scenarios.document import Document, parse_document
from scenarios.examples import bundled_examples
from scenarios.explain import explain
from scenarios.inputs import Inputs
from scenarios.problems import InputError, Problem, closest
from scenarios.schema import Scenario, SeriesFile, Time
from scenarios.size_limits import check_size
from scenarios.sources import Sources, read_file
from scenarios.spec import Spec
from scenarios.timegrid import TimeGrid
from scenarios.wiring import check_wiring

_FILE_IN_FOLDER = "scenario.yaml"


@dataclass
class Context:
    """What validators may know of the rest of the scenario. None stands for "faulty"."""

    folder: Path
    grid: TimeGrid | None
    sources: Sources
    names: dict[str, list[str] | None]
    owners: dict[int, type[Spec]] = field(default_factory=dict)


def open_document(name_or_path: str | Path) -> Document:
    """A scenario file, a folder that holds `scenario.yaml`, or a bundled example by name."""
    path = Path(name_or_path).expanduser()
    examples = bundled_examples()
    if not path.is_file():
        if (path / _FILE_IN_FOLDER).is_file():
            path /= _FILE_IN_FOLDER
        elif str(name_or_path) in examples:
            path = examples[str(name_or_path)]
        else:
            match = closest(
                path.name, [*examples, *(each.name for each in path.parent.glob("*.y*ml"))]
            )
            fix = (
                f"Did you mean '{match}'?" if match else f"Bundled examples: {', '.join(examples)}."
            )
            raise InputError(Problem("there is no such scenario file or example", fix, str(path)))
    document = parse_document(read_file(path), path)
    document.content.setdefault("name", path.stem)
    return document


def check_document(document: Document) -> Inputs:
    """Validate a scenario and read its data."""
    content = document.content
    context, problems = _survey(document)
    if oversized := list(check_size(content, context.grid)):
        raise InputError(*map(document.locate, oversized))
    scenario = None
    try:
        scenario = Scenario.model_validate(content, context=context)
    except ValidationError as error:
        problems += explain(error, content, context.owners)
    errors, warnings = check_wiring(content)
    if scenario is not None:
        errors += check_references(scenario)
        warnings += idle_keys(scenario)
    located = [document.locate(each) for each in [*document.problems, *problems, *errors]]
    if located or scenario is None:
        raise InputError(*sorted(located, key=lambda each: each.line or 0))
    warnings = [document.locate(each) for each in [*document.warnings, *warnings]]
    try:
        return Inputs(scenario, context.sources, warnings)
    except InputError as error:
        raise InputError(*map(document.locate, error.problems)) from None


def _survey(document: Document) -> tuple[Context, list[Problem]]:
    """Read the time and the series first, since most other keys are checked against them."""
    content = document.content
    grid = None
    # Errors suppressed here are found again, and reported, with those of the whole scenario.
    with suppress(ValidationError):
        grid = Time.model_validate(content.get("time")).grid
    names = {section: _names(content, section) for section in ("hubs", "upstream", "series")}
    junctions = content.get("junctions") or []
    if names["hubs"] is not None and isinstance(junctions, list):
        names["nodes"] = [*names["hubs"], *map(str, junctions)]
    context = Context(document.folder, grid, Sources(grid, names["series"]), names)
    problems = []
    for name in names["series"] or []:
        try:
            with suppress(ValidationError):
                spec = SeriesFile.model_validate(content["series"][name], context=context)
                context.sources.open(name, spec)
        except InputError as error:
            problems += [each.below(("series", name)) for each in error.problems]
    return context, problems


def _names(content: dict[str, Any], section: str) -> list[str] | None:
    entries = content.get(section)
    if entries is None:
        misspelt = closest(
            section, (str(key) for key in content if key not in Scenario.model_fields)
        )
        return None if misspelt else []
    return list(entries) if isinstance(entries, dict) else None
