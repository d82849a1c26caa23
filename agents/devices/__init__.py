"""The built-in devices. Importing this package registers them.

Every kind of converter is a `Conversion`, every store a `Store`, and every free source a
`RenewableSource`.
"""

from agents.devices.base import Device
from agents.devices.blender import Blender
from agents.devices.cogeneration import Chp, FuelCell
from agents.devices.conversion import Conversion
from agents.devices.converter import Converter
from agents.devices.demand import Demand
from agents.devices.dump import Dump
from agents.devices.hydrogen_tank import HydrogenTank
from agents.devices.named_converters import Boiler, Chiller, Electrolyser, HeatPump
from agents.devices.pv import Pv
from agents.devices.renewable import Renewable, RenewableSource
from agents.devices.storage import Battery, ColdStore, HeatStore, Storage
from agents.devices.store import Store
from agents.devices.wind import WindTurbine

__all__ = [
    "Battery",
    "Blender",
    "Boiler",
    "Chiller",
    "Chp",
    "ColdStore",
    "Conversion",
    "Converter",
    "Demand",
    "Device",
    "Dump",
    "Electrolyser",
    "FuelCell",
    "HeatPump",
    "HeatStore",
    "HydrogenTank",
    "Pv",
    "Renewable",
    "RenewableSource",
    "Storage",
    "Store",
    "WindTurbine",
]
