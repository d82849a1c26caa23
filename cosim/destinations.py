"""Checks of a place that the user has asked us to write to."""

import errno
from pathlib import Path

from scenarios.problems import InputError, Problem


def check_can_be_folder(folder: Path) -> None:
    blocker = next((each for each in (folder, *folder.parents) if each.exists()), folder)
    if not blocker.is_dir():
        raise InputError(Problem("this is a file, not a folder", "Choose another.", str(blocker)))


def is_disk_full(error: BaseException) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
