"""Changing single keys of a scenario, as `--set KEY.PATH=YAML` does."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.document import Document, parse_value, plain_data
from scenarios.problems import InputError, KeyPath, Problem, closest, dotted, suggest
from scenarios.registry import FAMILIES

_KEY = re.compile(r'"([^"]+)"|\'([^\']+)\'|([^.\[\]]+)')
_NAMED_ENTRIES = ("hubs", "upstream", "links", "fleets", "series", "devices", "connections")
# The key that a bare word stands for, as in `forecast: noisy`.
_SHORT_FORMS = {"forecast": "method", "controller": "type", "coordination": "strategy"}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        path, equals, value = assignment.partition("=")
        if not equals or not path.strip():
            fix = "Write it as KEY.PATH=VALUE, such as time.duration=2d."
            raise InputError(Problem(f"'{assignment}' sets nothing", fix, "--set"))
        overrides.pop(path.strip(), None)  # a repeated key takes effect in its last place
        overrides[path.strip()] = parse_value(value, f"--set {path}")
    return overrides


def apply_overrides(document: Document, overrides: Mapping[str, Any]) -> None:
    for written, value in overrides.items():
        keys = ["".join(groups) for groups in _KEY.findall(written)] or [written]
        try:
            document.overridden.add(_set(document.content, keys, plain_data(value), ()))
        except InputError as error:
            origin = document.override_origin
            document.problems += [replace(each, file=origin) for each in error.problems]


def _set(part: Any, keys: list[str], value: Any, path: KeyPath) -> KeyPath:
    """Set the value and return the path of the highest key that is new or changed."""
    key, rest = _next_key(part, keys, path)
    existed = isinstance(part, list) or key in part
    if not existed and path and path[-1] in _NAMED_ENTRIES:
        _check_new_name(str(key), part, path, whole=not rest, removing=value is None)
    if rest:
        if not existed or part[key] is None:
            part[key] = {}
        elif isinstance(part[key], str | Path) and (key in _SHORT_FORMS or path == ("series",)):
            part[key] = {"file" if path == ("series",) else _SHORT_FORMS[str(key)]: part[key]}
        changed = _set(part[key], rest, value, (*path, key))
        return changed if existed else (*path, key)
    if value is None and existed:
        del part[key]
    else:
        if isinstance(key, str):
            _drop_options_of_former_choice(part, key, value)
        part[key] = value
    return (*path, key)


def _check_new_name(
    name: str, entries: dict[str, Any], path: KeyPath, whole: bool, removing: bool
) -> None:
    """A misspelt name must not add an entry and leave the one that was meant unchanged."""
    if removing or (not whole and (path == ("hubs",) or closest(name, entries))):
        fix = suggest(name, entries)
        if not removing:
            fix += f" To add '{name}', set all of it at once."
        raise InputError(Problem(f"there is no '{name}' here", fix, path=(*path, name)))


def _next_key(part: Any, keys: list[str], path: KeyPath) -> tuple[str | int, list[str]]:
    if isinstance(part, dict):
        # A name may hold dots itself, as `data.spot` does.
        for count in range(len(keys), 1, -1):
            if ".".join(keys[:count]) in part:
                return ".".join(keys[:count]), keys[count:]
        return keys[0], keys[1:]
    if isinstance(part, list) and keys[0].isdecimal() and int(keys[0]) < len(part):
        return int(keys[0]), keys[1:]
    cause = f"'{keys[0]}' cannot be set in {str(part)[:40]}"
    raise InputError(Problem(cause, f"Set all of {dotted(path)} instead.", path=path))


def _drop_options_of_former_choice(part: dict[str, Any], key: str, choice: Any) -> None:
    """Let `--strategy central` work on a scenario that holds options of another strategy."""
    for family in FAMILIES:
        if family.default_choice is None or family.chosen_by != key:
            continue
        former = family.members.get(str(part.get(key)))
        chosen = family.members.get(str(choice))
        if former and chosen:
            for option in former.model_fields.keys() - chosen.model_fields.keys():
                part.pop(option, None)
