"""Writing a result folder without harming what is there."""

import json
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.problems import InputError, Problem

SUMMARY = "summary.json"
MANIFEST = "run.json"
"""Lists the files that we wrote, so that only those are ever removed."""


def check_free(folder: Path, force: bool, names: Iterable[str] = ()) -> None:
    """Raise if a result could not be saved there."""
    blocker = next((each for each in (folder, *folder.parents) if each.exists()), folder)
    if not blocker.is_dir():
        raise InputError(Problem("this is a file, not a folder", "Choose another.", str(blocker)))
    taken = [name for name in (SUMMARY, MANIFEST, *names) if (folder / name).exists()]
    ours = _written_before(folder)
    if foreign := [name for name in taken if name not in ours]:
        cause = f"{foreign[0]} is in the way, and hub-cosim did not write it"
        raise InputError(Problem(cause, "Move it, or choose another folder.", str(folder)))
    if taken and not force:
        fix = "Choose another folder, or replace it with --force (in Python, force=True)."
        raise InputError(Problem("a result is here already", fix, str(folder)))


def write_folder(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    files: Mapping[str, bytes],
    about: Mapping[str, Any],
    force: bool,
) -> None:
    """Everything is written aside first, so a full disk leaves an earlier result whole."""
    names = [MANIFEST, *files, *(f"{name}.parquet" for name in tables), SUMMARY]
    check_free(folder, force, names)
    folder.mkdir(parents=True, exist_ok=True)
    contents = {**files, SUMMARY: _json(summary), MANIFEST: _json({**about, "files": names})}
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as aside:
        for name, content in contents.items():
            Path(aside, name).parent.mkdir(exist_ok=True)
            Path(aside, name).write_bytes(content)
        for name, table in tables.items():
            table.to_parquet(Path(aside, f"{name}.parquet"), index=False)
        # The summary goes first and comes last: a folder that has one is complete.
        for name in reversed(_written_before(folder)):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            Path(aside, name).replace(folder / name)


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        fix = "Name a folder that `cosim run --out` wrote."
        raise InputError(Problem(f"there is no {path.name} here", fix, str(path.parent))) from None
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise damaged(path, "it holds no keys")
    return content


def damaged(path: Path, reason: object) -> InputError:
    return InputError(Problem(f"cannot be read: {reason}", "Restore it, or run again.", str(path)))


def listed_files(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """The manifest's files, apart from any that would lie outside the folder."""
    names, inside = manifest.get("files"), folder.resolve()
    listed = [each for each in names if isinstance(each, str)] if isinstance(names, list) else []
    return [name for name in listed if inside in (folder / name).resolve().parents]


def _written_before(folder: Path) -> list[str]:
    try:
        return listed_files(folder, read_json(folder / MANIFEST))
    except InputError:
        return []


def _json(content: Mapping[str, Any]) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()
