"""The names that `cosim` offers."""

from agents.controllers import Controller, Observation, Policy, SetPoints
from agents.devices import (
    Conversion,
    Converter,
    Demand,
    Device,
    Dump,
    Renewable,
    RenewableSource,
    Storage,
    Store,
)
from agents.forecasts import Forecaster, Predict
from agents.hub import HubAgent
from agents.optimization.block import Block
from agents.optimization.layout import State
from agents.solving.program import Rank, SolverError
from agents.window import Window
from cosim.checkpoints.running import resume
from cosim.cluster.pool import use_workers
from cosim.comparison import compare
from cosim.coordination import Outcome, Planner, Strategy
from cosim.coordination.base import Memoryless
from cosim.district import District
from cosim.loading import load
from cosim.pyomo_model import window_model
from cosim.report.writing import write_report
from cosim.results.result import PartialResultWarning, Result, Study, read_result, read_study
from cosim.rl import gymnasium_env, pettingzoo_env
from cosim.simulation import run
from cosim.stepping import Simulation
from cosim.studies.pareto.study import pareto
from cosim.studies.reliability.study import reliability
from cosim.studies.risk import risk
from cosim.studies.sizing.study import size
from cosim.studies.sweep.study import sweep
from cosim.studies.tuning.fuel_cell import tune_fuel_cell
from cosim.studies.tuning.policy import tune
from cosim.verification import verify
from networks.graph import build_graph
from scenarios.inputs import Inputs
from scenarios.problems import InputError, Problem
from scenarios.registry import register
from scenarios.schema import Scenario
from scenarios.sources import Series
from scenarios.values import Amount, Efficiency, Price

__all__ = [
    "Amount",
    "Block",
    "Controller",
    "Conversion",
    "Converter",
    "Demand",
    "Device",
    "District",
    "Dump",
    "Efficiency",
    "Forecaster",
    "HubAgent",
    "InputError",
    "Inputs",
    "Memoryless",
    "Observation",
    "Outcome",
    "PartialResultWarning",
    "Planner",
    "Policy",
    "Predict",
    "Price",
    "Problem",
    "Rank",
    "Renewable",
    "RenewableSource",
    "Result",
    "Scenario",
    "Series",
    "SetPoints",
    "Simulation",
    "SolverError",
    "State",
    "Storage",
    "Store",
    "Strategy",
    "Study",
    "Window",
    "build_graph",
    "compare",
    "gymnasium_env",
    "load",
    "pareto",
    "pettingzoo_env",
    "read_result",
    "read_study",
    "register",
    "reliability",
    "resume",
    "risk",
    "run",
    "size",
    "sweep",
    "tune",
    "tune_fuel_cell",
    "use_workers",
    "verify",
    "window_model",
    "write_report",
]
