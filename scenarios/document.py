"""A scenario's YAML as plain data that remembers the line of every key."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from scenarios.problems import InputError, KeyPath, Problem
from scenarios.text import LEGACY_ENCODING, decode, detect_encoding
from scenarios.values import StepValues

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DEEPEST = 50
_MOST_VALUES_FROM_ALIASES = 2_000_000

# YAML 1.2's scalars: `1e3` is a number; `on`, `no`, `13:00` and `007` stay text.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,17})")
_FLOAT = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
# Text pasted from a web page has them where YAML needs plain spaces.
_NO_BREAK_SPACES = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0[ \xa0]*|[ \xa0]+(?=#|$)", re.MULTILINE)


@dataclass
class Document:
    """What the user wrote, and where."""

    content: dict[str, Any]
    folder: Path = Path()
    file: str | None = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    overridden: set[KeyPath] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    override_origin: str = "overrides"

    def locate(self, problem: Problem) -> Problem:
        """The problem with the file and line of its key, or of the nearest key above it."""
        if problem.file is not None or self.file is None:
            return problem
        for length in range(len(problem.path), 0, -1):
            path = problem.path[:length]
            if any(path[: len(changed)] == changed for changed in self.overridden):
                return replace(problem, file=self.override_origin)
            if path in self.lines:
                return replace(problem, file=self.file, line=self.lines[path])
        return replace(problem, file=self.file, line=1)


def entries_of(part: Any, key: str) -> dict[str, Any]:
    """The mapping under a key of unchecked data; empty if there is none."""
    entries = part.get(key) if isinstance(part, dict) else None
    return entries if isinstance(entries, dict) else {}


def plain_data(part: Any) -> Any:
    """A copy of a part of a scenario built in Python, with text for keys and nothing shared."""
    if isinstance(part, StepValues):
        return list(part.values)
    if isinstance(part, BaseModel):
        return plain_data(part.model_dump())
    if isinstance(part, Mapping):
        return {str(key): plain_data(value) for key, value in part.items()}
    return [plain_data(each) for each in part] if isinstance(part, list | tuple) else part


def parse_document(saved: bytes, path: Path) -> Document:
    reader, text = _Reader(str(path)), decode(saved, str(path))
    content = reader.read(_NO_BREAK_SPACES.sub(lambda found: " " * len(found[0]), text))
    if not isinstance(content, dict):
        fix = "A scenario has the keys time, upstream and hubs."
        raise InputError(Problem("this is not a scenario", fix, str(path), 1))
    document = Document(content, path.parent, str(path), reader.lines, problems=reader.problems)
    if detect_encoding(saved) == LEGACY_ENCODING:
        line, written = next(
            each for each in enumerate(text.split("\n"), 1) if not each[1].isascii()
        )
        cause = f"this is not UTF-8, and was read as Windows-1252: '{written.strip()[:60]}'"
        fix = "If letters look wrong, save the file as UTF-8."
        document.warnings.append(Problem(cause, fix, str(path), line))
    return document


def parse_value(text: str, origin: str) -> Any:
    """One YAML value, such as the right-hand side of `--set`."""
    reader = _Reader(origin)
    value = reader.read(text)
    if reader.problems:
        raise InputError(*reader.problems)
    return value


class _Reader:
    def __init__(self, file: str) -> None:
        self.file = file
        self.lines: dict[KeyPath, int] = {}
        self.problems: list[Problem] = []
        self._values_left = _MOST_VALUES_FROM_ALIASES

    def read(self, text: str) -> Any:
        self._values_left += len(text)
        try:
            self._check_depth(text)
            root = yaml.compose(text, _LOADER)
        except yaml.YAMLError as error:
            raise InputError(self._syntax_problem(error, text)) from None
        return None if root is None else self._convert(root, ())

    def _check_depth(self, text: str) -> None:
        # The C composer recurses without a limit, and would crash the process.
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _DEEPEST:
                raise self._too_large(event.start_mark.line + 1 if event.start_mark else 1)

    def _too_large(self, line: int) -> InputError:
        cause = "this is nested too deeply, or its aliases expand too far"
        fix = f"Keep within {_DEEPEST} levels and {_MOST_VALUES_FROM_ALIASES:,} repeated values."
        return InputError(Problem(cause, fix, self.file, line))

    def _syntax_problem(self, error: yaml.YAMLError, text: str) -> Problem:
        if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
            cause = f"this is not valid YAML: {str(error).splitlines()[0]}"
            return Problem(cause, "Save the file as plain UTF-8 text.", self.file)
        lines = text.split("\n")
        index = min(error.problem_mark.line, len(lines) - 1)
        written = lines[index]
        context = error.context or ""
        if "\t" in written[: len(written) - len(written.lstrip())]:
            fix = "Indent with spaces, not tabs."
        elif "escape" in f"{error.problem}{context}" or "hexdecimal" in f"{error.problem}":
            fix = "Put text with backslashes, such as a Windows path, in single quotes."
        elif error.context_mark and ("flow" in context or "quoted" in context):
            fix = f"Check the commas, brackets and quotes from line {error.context_mark.line + 1}."
        elif "single document" in context:
            fix = "Keep one scenario in a file."
        else:
            fix = "Check that it is indented like the keys beside it, and that each has a colon."
        cause = f"this is not valid YAML near '{written.strip()[:60]}': {error.problem}"
        return Problem(cause, fix, self.file, index + 1)

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._values_left -= 1
        if self._values_left < 0 or len(path) > _DEEPEST:
            raise self._too_large(node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*path, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for key, (line, value) in self._entries(node, path, 0).items():
                self.lines[(*path, key)] = line
                mapping[key] = self._convert(value, (*path, key))
            return mapping
        assert isinstance(node, yaml.ScalarNode)
        return node.value if node.style else _plain_scalar(node.value)

    def _entries(self, node: yaml.Node, path: KeyPath, merges: int) -> dict[str, Any]:
        """A mapping's keys with their lines and nodes, `<<` merged in."""
        own: dict[str, tuple[int, yaml.Node]] = {}
        merged: dict[str, tuple[int, yaml.Node]] = {}
        self._values_left -= len(node.value)
        if self._values_left < 0 or merges > _DEEPEST:
            raise self._too_large(node.start_mark.line + 1)
        for key_node, value in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                self._report("a key must be a name", "Check the brackets.", line, path)
            elif key == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(base, yaml.MappingNode):
                        merged = self._entries(base, path, merges + 1) | merged
                    else:
                        self._report("only keys can be merged", "Write <<: *name.", line, path)
            elif key in own:
                cause = f"duplicate key '{key}', first given on line {own[key][0]}"
                self._report(cause, "Remove or rename one of them.", line, (*path, key))
            else:
                own[key] = line, value
        return merged | own

    def _report(self, cause: str, fix: str, line: int, path: KeyPath) -> None:
        self.problems.append(Problem(cause, fix, self.file, line, path))


def _plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
