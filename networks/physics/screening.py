"""Reduces a network's JSON to plain data and known classes, before a library sees it.

Both libraries import the modules that a file names, and pandapower calls whatever it finds there.
They also decode JSON nested in strings, so those strings are parsed, screened and written anew.
"""

import json
from typing import Any

from scenarios.problems import InputError, Problem

_CLASSES = {
    "builtins": "complex frozenset set tuple",
    "numpy": "array bool bool_ float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64",
    "pandas": "Index",
    "pandas.core.frame": "DataFrame",
    "pandas.core.series": "Series",
    "pandapower.auxiliary": "pandapowerNet",
    "pandapower.control.util.characteristic": "Characteristic SplineCharacteristic",
    "pandapipes.pandapipes_net": "pandapipesNet",
    "pandapipes.properties.fluids": (
        "Fluid FluidPropertyConstant FluidPropertyInterExtra FluidPropertyLinear "
        "FluidPropertySutherland"
    ),
    "pandapipes.std_types.std_type_class": "PumpStdType StdType",
    "pandapipes.component_models": (
        "CirculationPumpMass CirculationPumpPressure Compressor ExtGrid FlowControlComponent "
        "HeatConsumer HeatExchanger Junction MassStorage Pipe PressureControlComponent Pump Sink "
        "Source Valve"
    ),
}
_MODULE_OF = {name: module for module, names in _CLASSES.items() for name in names.split()}
# The libraries pass these on as keyword arguments.
_KEYWORDS = {"dtype", "orient", "typ", "is_multiindex", "is_multicolumn"} | {
    f"{axis}_{word}" for axis in ("index", "column") for word in ("name", "names")
}
_NOT_REPLAYED = ("controller", "output_writer", "protection")


def screen(saved: dict[str, Any], file: str) -> tuple[str, list[str]]:
    """JSON that is safe to load, and the tables of Python objects that were left out of it."""
    tables = _parsed(saved["_object"])
    left_out = [name for name in _NOT_REPLAYED if _has_rows(tables.get(name))]
    needed = {
        name: table
        for name, table in tables.items()
        if not (name in _NOT_REPLAYED or name.startswith(("_", "res_")) or name.endswith("geodata"))
    }
    return json.dumps(_screened(saved | {"_object": needed}, file)), left_out


def _parsed(content: Any) -> Any:
    return json.loads(content) if isinstance(content, str) else content


def _has_rows(table: Any) -> bool:
    return isinstance(table, dict) and bool(_parsed(table.get("_object", {})).get("data"))


def _screened(part: Any, file: str) -> Any:
    if isinstance(part, list):
        return [_screened(each, file) for each in part]
    if not isinstance(part, dict):
        return part
    if "_module" in part and "_class" in part:
        return _known_object(part, file)
    return {key: _screened(value, file) for key, value in part.items()}


def _known_object(part: dict[str, Any], file: str) -> dict[str, Any]:
    named, name = str(part["_module"]), str(part["_class"])
    # Classes move between versions. Only our own name for the module is ever imported.
    module = _MODULE_OF.get(name)
    keywords = {key: part[key] for key in part if key not in ("_module", "_class", "_object")}
    if module is None or module.split(".")[0] != named.split(".")[0] or keywords.keys() - _KEYWORDS:
        cause = f"holds the Python object {named}.{name}, and loading that could run code"
        raise InputError(Problem(cause, "Remove it from the network, and save again.", file))
    content = part["_object"]
    if isinstance(content, str) and module not in ("builtins", "numpy"):
        # Parsing also refuses a path, which pandapower would open.
        content = json.dumps(_screened(_without_geometry(json.loads(content)), file))
    else:
        content = _screened(content, file)
    if isinstance(types := keywords.get("dtype"), dict):
        # pandas 3 writes `str`, with which pandas 2 turns a missing value into "None".
        keywords["dtype"] = {key: "object" if t == "str" else t for key, t in types.items()}
    return {"_module": module, "_class": name, "_object": content, **_screened(keywords, file)}


def _without_geometry(table: Any) -> Any:
    if isinstance(table, dict) and "geo" in table.get("columns", ()):
        place = table["columns"].index("geo")
        for row in table["data"]:
            row[place] = None
    return table
