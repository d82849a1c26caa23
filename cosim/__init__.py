"""An agent-based co-simulator for districts of energy hubs. Everything public is named here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Importing the simulator takes seconds, which `cosim --help` and `cosim series` must not pay.
    if name == "__version__":
        return import_module("importlib.metadata").version("hub-cosim")
    if name == "__all__" or not name.startswith("_"):
        public = import_module("cosim.public")
        if name == "__all__" or name in public.__all__:
            return getattr(public, name)
    raise AttributeError(f"module 'cosim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
