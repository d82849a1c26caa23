"""Users' own classes: pickled for a worker that lacks their files, and hashed to notice edits."""

import hashlib
import io
import pickle
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pydantic import BaseModel

from cosim.cluster.versions import OWN_PACKAGES
from cosim.plugins import loaded_plugins
from scenarios.problems import InputError, Problem
from scenarios.registry import Pluggable
from scenarios.values import Varying


def user_classes(part: Any) -> list[type[Pluggable]]:
    """The classes in a scenario that are not built in."""
    found = (type(each) for each in _members(part))
    return list(dict.fromkeys(each for each in found if not _is_ours(each.__module__)))


def _members(part: Any) -> Iterator[Pluggable]:
    if isinstance(part, Pluggable):
        yield part
    if isinstance(part, BaseModel | Mapping) and not isinstance(part, Varying):
        part = list(dict(part).values())
    if isinstance(part, tuple | list):
        for child in part:
            yield from _members(child)


def pickled(content: Any, classes: list[type[Pluggable]]) -> bytes:
    """Those of the classes that come from a script, a notebook or a file beside it go whole."""
    import cloudpickle

    names = {base.__module__ for each in classes for base in each.__mro__}
    sent_as_source = (name for name, plugin in loaded_plugins().items() if plugin.file)
    names -= {"__main__", *sent_as_source, *cloudpickle.list_registry_pickle_by_value()}
    # What cannot be sent whole may still be there for the worker to import.
    with suppress(Exception), ExitStack() as undo:
        for module in (sys.modules[n] for n in names if n in sys.modules and _is_loose(n)):
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(content)
    try:
        return _dumps(content)
    except Exception as error:
        cause = f"{', '.join(each.__name__ for each in classes)} cannot be sent to workers: {error}"
        fix = "Open files, locks and connections in start(), or move the class to a --plugin file."
        raise InputError(Problem(cause, fix)) from error


def _dumps(content: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            # A model defined in a function keeps all its variables, in case it must be rebuilt.
            if (
                isinstance(part, type)
                and issubclass(part, BaseModel)
                and part.__pydantic_complete__
            ):
                part.__pydantic_parent_namespace__ = None
            return super().reducer_override(part)

    written = io.BytesIO()
    Pickler(written).dump(content)
    return written.getvalue()


def fingerprint(classes: list[type[Pluggable]]) -> str:
    """Changes with the plug-in files, the classes' code and the values that this code names."""
    written = io.BytesIO()
    try:
        sources = [(name, plugin.source) for name, plugin in loaded_plugins().items()]
        _CodePickler(written).dump((sources, classes))
    except Exception:
        return uuid.uuid4().hex  # what cannot be compared is never taken to be the same
    return hashlib.sha256(written.getvalue()).hexdigest()


class _CodePickler(pickle.Pickler):
    """Writes loose code by what it does, free of addresses. Nothing ever reads this back."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, CodeType):
            constants = [
                sorted(map(repr, each)) if isinstance(each, frozenset) else each
                for each in part.co_consts
            ]
            return _described(part.co_name, part.co_code, part.co_names, constants)
        if isinstance(part, ModuleType):
            return _described(part.__name__, _edition(part.__name__))
        if isinstance(part, property):
            return _described("property", part.fget)
        if isinstance(part, cached_property):
            return _described("property", part.func)
        if isinstance(part, type) and _is_loose(part.__module__):
            return _described(part.__qualname__, part.__bases__, _written_in(part))
        if isinstance(part, type) and issubclass(part, Pluggable):
            return _described(part.__module__, part.__qualname__, _edition(part.__module__))
        if isinstance(part, FunctionType):
            cells = [cell.cell_contents for cell in part.__closure__ or ()]
            if _is_loose(part.__globals__.get("__name__")):
                scope = part.__globals__
                named = {name: scope[name] for name in _names(part.__code__) if name in scope}
                defaults = part.__defaults__, part.__kwdefaults__
                return _described(part.__qualname__, part.__code__, defaults, cells, named)
            if "<" in part.__code__.co_qualname:  # made by a library's function or decorator
                return _described(part.__code__.co_qualname, cells)
        if callable(part) or isinstance(part, classmethod):
            wrapped = getattr(part, "__wrapped__", None)
            if isinstance(wrapped, FunctionType) and _is_loose(wrapped.__module__):
                return _described("wrapper", wrapped)
        return NotImplemented


def _described(name: str, *state: Any) -> tuple[Any, ...]:
    # State is written after the object is noted, so code that names itself does not recurse.
    return str, (name,), state


def _written_in(kind: type) -> dict[str, Any]:
    made_for_it = ("__pydantic", "__dataclass", "_abc_", "__private_attributes__")
    return {
        name: value
        for name, value in vars(kind).items()
        if isinstance(value, FunctionType)
        or not (name.startswith(made_for_it) or name.endswith("__"))
    } | {
        name: (each.default_factory, each.default)
        for name, each in getattr(kind, "__private_attributes__", {}).items()
    }


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _edition(module: str) -> tuple[str, bytes]:
    """Of a module that is not followed function by function."""
    if _is_ours(module):
        return "", b""
    file = getattr(sys.modules.get(module), "__file__", None)
    release = getattr(sys.modules.get(module.partition(".")[0]), "__version__", "")
    return str(release), Path(file).read_bytes() if file and file.endswith(".py") else b""


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in OWN_PACKAGES


def _is_loose(module: str | None) -> bool:
    """Whether it is the user's own work, rather than part of an installed package."""
    if module is None or module == "__main__":
        return True
    if _is_ours(module) or module.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is None or _package_folders().isdisjoint(Path(file).resolve().parents)


@cache
def _package_folders() -> frozenset[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")]
    return frozenset(Path(each).resolve() for each in folders)
