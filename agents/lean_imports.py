"""Importing SciPy beside Pyomo without `scipy.stats`, which takes a third of the start-up.

Pyomo watches `sys.meta_path` for an import of SciPy, and then imports most of it. Found by the
standard path finder instead, SciPy is the same module, and Pyomo imports the rest when it first
needs it. Nothing is patched, and `scipy.stats` can be imported as ever.
"""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec


def import_scipy_alone() -> None:
    # Pyomo has to come first, as it also reacts to finding SciPy imported already.
    import_module("pyomo.common.dependencies")
    spec = None if "scipy" in sys.modules else PathFinder.find_spec("scipy")
    if spec is None or spec.loader is None or spec.origin is None:
        return
    sys.modules["scipy"] = scipy = module_from_spec(spec)
    try:
        spec.loader.exec_module(scipy)
    except BaseException:
        del sys.modules["scipy"]
        raise
