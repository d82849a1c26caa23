"""A continuous sizing case in PyPSA, whose result tests/sizing/test_against_pypsa.py expects.

It uses nothing of hub-cosim. Run it in an environment with `pip install pypsa`.
"""

from pathlib import Path

import pandas as pd
import pypsa
from pypsa.costs import annuity

HOURS = 168
PROFILES = Path(__file__).parents[1] / "scenarios" / "examples" / "riverside" / "profiles.csv"
TARIFF = [0.14] * 6 + [0.23] * 10 + [0.34] * 4 + [0.23] * 2 + [0.14] * 2


def extendable(investment, years):
    return {"p_nom_extendable": True, "capital_cost": investment * annuity(0.05, years)}


def main():
    data = pd.read_csv(PROFILES, index_col="time").loc["2016-03-06T23:00Z":].iloc[:HOURS]
    data = data.reset_index(drop=True)
    network = pypsa.Network()
    network.set_snapshots(data.index)
    network.snapshot_weightings["objective"] = 8760 / HOURS
    add = network.add
    add("Bus", ["homes", "heat", "gas", "farm"])
    add("Load", "power", bus="homes", p_set=260 * data.homes_el)
    add("Load", "heating", bus="heat", p_set=900 * data.homes_heat)
    add("Generator", "grid", bus="homes", p_nom=600, marginal_cost=pd.Series(TARIFF * 7))
    add("Generator", "gas", bus="gas", p_nom=1e5, marginal_cost=0.085)
    add("Generator", "pv", bus="homes", p_max_pu=data.pv, **extendable(600, 25))
    add("Generator", "wind", bus="farm", p_max_pu=data.wind, **extendable(1300, 20))
    add("Link", "cable", bus0="farm", bus1="homes", efficiency=0.97, **extendable(200, 40))
    add("Link", "boiler", bus0="gas", bus1="heat", efficiency=0.9, **extendable(100, 20))
    add("Link", "heat_pump", bus0="homes", bus1="heat", efficiency=data.cop, **extendable(1500, 20))
    add(
        "StorageUnit",
        "battery",
        bus="homes",
        max_hours=4,
        efficiency_store=0.95,
        efficiency_dispatch=0.93,
        standing_loss=0.001,
        cyclic_state_of_charge=True,
        **extendable(800, 15),
    )
    status = network.optimize(solver_name="highs", log_to_console=False)
    assert status == ("ok", "optimal"), status
    print(f"PyPSA {pypsa.__version__}: {network.objective:.6f} a year")
    for parts in (network.generators, network.links, network.storage_units):
        print(parts.p_nom_opt[parts.p_nom_extendable].round(5).to_dict())


if __name__ == "__main__":
    main()
