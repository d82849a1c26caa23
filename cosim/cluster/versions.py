"""What decides a result besides its inputs: this package's code, and the libraries under it."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

OWN_PACKAGES = ("cosim", "agents", "networks", "scenarios")
_LIBRARIES = ("highspy", "mesa", "networkx", "numpy", "pandas", "pydantic", "pyomo", "scipy")


@cache
def versions() -> dict[str, str]:
    """Our own code counts by its content, since an edited copy keeps its version number."""
    code = hashlib.sha256()
    for package in OWN_PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for name in sorted(each.relative_to(folder).as_posix() for each in folder.rglob("*.py")):
            if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
                code.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "hub-cosim": f"code {code.hexdigest()[:10]}",
        **{name: version(name) for name in _LIBRARIES},
    }


def differences(there: Mapping[str, str], here: Mapping[str, str]) -> str:
    """Such as `highspy 1.15.0 instead of 1.16.0`. Empty if there are none."""
    return ", ".join(
        f"{name} {there.get(name)} instead of {own}"
        for name, own in here.items()
        if there.get(name) != own
    )
