"""Keys that point at something else: a file, a hub or an upstream network."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from scenarios.problems import suggest
from scenarios.spec import invalid


def _existing_file(written: Path, info: ValidationInfo) -> Path:
    folder = info.context.folder if info.context is not None else Path()
    path = folder / written.expanduser()
    if not path.is_file():
        # A scenario written on Windows should run elsewhere too.
        path = folder / str(written).replace("\\", "/")
    if not path.is_file():
        neighbours = sorted(each.name for each in path.parent.glob("*") if each.is_file())
        hint = suggest(path.name, neighbours) if neighbours else ""
        raise invalid(f"there is no file {path}", f"Paths start at the scenario's folder. {hint}")
    return path.resolve()


InputFile = Annotated[Path, AfterValidator(_existing_file)]


def _check_defined(name: str, section: str, kind: str, info: ValidationInfo) -> str:
    defined = info.context.names.get(section) if info.context is not None else None
    if defined is not None and name not in defined:
        raise invalid(f"unknown {kind} '{name}'", suggest(name, defined))
    return name


HubName = Annotated[
    str, AfterValidator(lambda name, info: _check_defined(name, "hubs", "hub", info))
]
NodeName = Annotated[
    str, AfterValidator(lambda name, info: _check_defined(name, "nodes", "hub", info))
]
"""A hub or a junction."""
UpstreamName = Annotated[
    str,
    AfterValidator(lambda name, info: _check_defined(name, "upstream", "upstream network", info)),
]
