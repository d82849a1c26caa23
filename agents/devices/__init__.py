"""The built-in devices, one a file. Importing this package registers them."""

from agents.devices.base import Device
from agents.devices.converter import Converter
from agents.devices.demand import Demand
from agents.devices.dump import Dump
from agents.devices.renewable import Renewable
from agents.devices.storage import Storage

__all__ = ["Converter", "Demand", "Device", "Dump", "Renewable", "Storage"]
