"""Changing single keys of a scenario, as `--set KEY.PATH=YAML` does."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from scenarios.document import Document, parse_value, plain_data
from scenarios.keys import NAMED_ENTRIES, Place, short_form_key
from scenarios.merging import editable
from scenarios.problems import InputError, KeyPath, Problem, closest, dotted, suggest
from scenarios.references import FILE_FORMS
from scenarios.registry import FAMILIES

_KEY = re.compile(r'"([^"]+)"|\'([^\']+)\'|([^.\[\]]+)')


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


def split_at_templates(
    overrides: Mapping[str, Any], hubs: Iterable[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that choose templates and parameters, and those that change the hubs written out."""
    before: dict[str, Any] = {}
    after: dict[str, Any] = {}
    names, hub_of = dict.fromkeys(hubs), {}
    for written, value in overrides.items():
        section, *keys = _keys_in(written)
        if section != "hubs":
            (before if section == "templates" else after)[written] = value
            continue
        hub, inside = _next_key(names, keys, ()) if keys else (None, [])
        hub_of[written] = hub
        if not inside:  # hubs that are set whole lose the changes made to them before
            names |= dict.fromkeys(map(str, keys or (value if isinstance(value, Mapping) else ())))
            after = {
                k: v for k, v in after.items() if k not in hub_of or hub not in (None, hub_of[k])
            }
        (before if inside[:1] in ([], ["template"], ["parameters"]) else after)[written] = value
    return before, after


def apply_overrides(
    document: Document, overrides: Mapping[str, Any], register_kinds: Callable[[], None]
) -> None:
    origin = document.override_origin
    setter = _Setter(Place(origin if document.file else None), register_kinds)
    for written, value in overrides.items():
        try:
            document.content = setter.set(
                document.content, _keys_in(written), plain_data(value), ()
            )
        except InputError as error:
            document.problems += [replace(each, file=origin) for each in error.problems]


def _keys_in(written: str) -> list[str]:
    return ["".join(groups) for groups in _KEY.findall(written)] or [written]


@dataclass(frozen=True)
class _Setter:
    place: Place
    register_kinds: Callable[[], None]

    def set(self, part: Any, keys: list[str], value: Any, path: KeyPath) -> Any:
        """A copy of the part with the value set."""
        key, rest = _next_key(part, keys, path)
        if isinstance(key, int):
            changed = [self.set(part[key], rest, value, (*path, key)) if rest else value]
            return [*part[:key], *(changed if rest or value is not None else ()), *part[key + 1 :]]
        part, existed = editable(part), key in part
        if not existed and path and path[-1] in NAMED_ENTRIES:
            _check_new_name(key, part, path, whole=not rest, removing=value is None)
        if rest:
            inner, short = part.get(key), short_form_key((*path, key))
            if short and isinstance(inner, FILE_FORMS):
                inner = {short: inner}
            inner = self.set({} if inner is None else inner, rest, value, (*path, key))
            is_kept = existed and isinstance(inner, dict)
            part.put(key, inner, part.places.get(key) if is_kept else self.place)
        elif value is None and existed:
            del part[key]
        else:
            self._drop_options_of_former_choice(part, key, value)
            part.put(key, value, self.place)
        return part

    def _drop_options_of_former_choice(self, part: dict[str, Any], key: str, choice: Any) -> None:
        """Let `--strategy central` work on a scenario that holds options of another strategy."""
        for family in FAMILIES:
            if family.default_choice is None or family.chosen_by != key or len(part) < 2:
                continue
            self.register_kinds()
            former = family.members.get(str(part.get(key)))
            chosen = family.members.get(str(choice))
            if former and chosen:
                for option in former.model_fields.keys() - chosen.model_fields.keys():
                    part.pop(option, None)


def _check_new_name(
    name: str, entries: dict[str, Any], path: KeyPath, whole: bool, removing: bool
) -> None:
    """A misspelt name must not add an entry and leave the one that was meant unchanged."""
    is_fixed = path in (("hubs",), ("templates",))
    if removing or (not whole and (is_fixed or closest(name, entries))):
        fix = suggest(name, entries)
        if path == ("templates",) and not entries:
            fix = "A loaded scenario has its hubs written out: set this when you load it."
        elif not removing:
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
    cause = f"'{keys[0]}' cannot be set in {' '.join(str(part)[:40].split())}"
    raise InputError(Problem(cause, f"Set all of {dotted(path)} instead.", path=path))
