"""What it takes to repeat a run: the resolved scenario, its files and the versions used."""

import platform
import time
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import yaml

from scenarios.inputs import Inputs

RESOLVED_SCENARIO = "resolved-scenario.yaml"
_INPUT_FOLDER = "inputs"
_PACKAGES = ("hub-cosim", "highspy", "mesa", "networkx", "numpy", "pandas", "pyomo", "simpy")


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes all text that is not plainly a word, so that it reads back as text."""

    def ignore_aliases(self, _: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        plain = text[:1].isalpha() and text.lower() not in ("null", "true", "false")
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if plain else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def scenario_files(inputs: Inputs) -> dict[str, bytes]:
    """The scenario with every default filled in, and a copy of each file it names, by name."""
    files: dict[str, bytes] = {}
    names: dict[Path, str] = {}

    def plain(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: plain(value) for key, value in part.items() if value is not None}
        if isinstance(part, list | tuple):
            return [plain(each) for each in part]
        if isinstance(part, Path):
            if part not in names:
                names[part] = f"{_INPUT_FOLDER}/{len(names) + 1}-{part.name}"
                files[names[part]] = inputs.sources.read(part)
            return names[part]
        return part.isoformat() if isinstance(part, datetime) else part

    text = yaml.dump(
        plain(inputs.scenario.model_dump()),
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return {RESOLVED_SCENARIO: text.encode()} | files


def about(inputs: Inputs, began_s: float) -> dict[str, Any]:
    """`began_s` is from `time.perf_counter`."""
    taken_s = round(time.perf_counter() - began_s, 3)
    return {"seed": inputs.scenario.seed, "versions": _versions(), "wall_time_s": taken_s}


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
