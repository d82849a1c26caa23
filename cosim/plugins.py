"""Loading users' classes. Only the user or an installed package names code, never a scenario."""

import importlib
import sys
from functools import cache
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from scenarios.problems import InputError, Problem

ENTRY_POINT_GROUP = "hub_cosim.plugins"


@cache
def load_installed_plugins() -> None:
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            cause = f"the installed plug-in '{entry.name}' failed to load: {error!r}"
            raise InputError(Problem(cause, "Mend or uninstall its package.")) from error


def load_plugin(file_or_module: str) -> None:
    """Run a Python file, or import a module, so that its classes register themselves."""
    path = Path(file_or_module).expanduser()
    if spec := path.is_file() and spec_from_file_location(f"cosim_plugin_{path.stem}", path):
        assert spec.loader is not None
        sys.modules[spec.name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        return
    try:
        if all(part.isidentifier() for part in file_or_module.split(".")):
            importlib.import_module(file_or_module)
            return
    except ModuleNotFoundError as error:
        if not f"{file_or_module}.".startswith(f"{error.name}."):
            raise
    cause = f"there is no Python file or module '{file_or_module}'"
    raise InputError(Problem(cause, "Name a .py file, or an installed module.", "--plugin"))
