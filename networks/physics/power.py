"""An AC network, solved by pandapower."""

import math
from numbers import Real

import numpy as np

from networks.physics.model import Gauge, NetworkModel
from scenarios.problems import InputError, Problem
from scenarios.timegrid import Floats

_KW_PER_MW = 1000


class PowerModel(NetworkModel):
    node_table = "bus"
    load_tables = ("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
    kept_options = (
        "algorithm",
        "calculate_voltage_angles",
        "consider_line_temperature",
        "distributed_slack",
        "enforce_q_lims",
        "max_iteration",
        "switch_rx_ratio",
        "tolerance_mva",
        "trafo3w_losses",
        "trafo_loading",
        "trafo_model",
        "voltage_depend_loads",
    )

    def gauges(self) -> list[Gauge]:
        given = self.assumptions
        lowest = self._limit("bus", "min_vm_pu", given.min_vm_pu, unset=0)
        highest = self._limit("bus", "max_vm_pu", given.max_vm_pu, unset=2)
        gauges = [Gauge("bus", "vm_pu", lowest, highest)]
        for table in ("line", "trafo", "trafo3w", "switch"):
            most = self._limit(table, "max_loading_percent", given.max_loading_percent, unset=0)
            if len(most):
                gauges.append(Gauge(table, "loading_percent", None, most))
        return gauges

    def describe(self) -> str:
        return (
            f"power factor {self.assumptions.power_factor:g} drawing and "
            f"{self.assumptions.feed_in_power_factor:g} feeding in"
        )

    def _add_loads(self) -> None:
        net = self.net
        if not (net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()):
            fix = "Add an ext_grid where the network is supplied."
            raise InputError(Problem("nothing sets the voltage", fix, self.file.path))
        for key in ("f_hz", "sn_mva"):
            if not (isinstance(net[key], Real) and net[key] > 0):
                cause = f"{key} is {net[key]!r}"
                raise InputError(Problem(cause, "Make it a number above 0.", self.file.path))
        if unrated := int((net.line.max_i_ka.isna() & net.line.in_service).sum()):
            self.warnings.append(
                f"{self.file.path}: loading is not checked on lines without max_i_ka ({unrated})."
            )
        self._loads = [self.file.library.create_load(net, bus, p_mw=0.0) for bus in self.nodes]

    def solve(self, drawn_kw: Floats) -> bool:
        pandapower, given = self.file.library, self.assumptions
        kvar_per_kw = np.where(
            drawn_kw > 0,
            math.tan(math.acos(given.power_factor)),
            math.tan(math.acos(given.feed_in_power_factor)),
        )
        self.net.load.loc[self._loads, "p_mw"] = drawn_kw / _KW_PER_MW
        self.net.load.loc[self._loads, "q_mvar"] = np.abs(drawn_kw) * kvar_per_kw / _KW_PER_MW
        try:
            pandapower.runpp(self.net, numba=False)
        except pandapower.LoadflowNotConverged:
            return False
        return bool(self.net.converged)
