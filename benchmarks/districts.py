"""Districts of any size, made from a seed alone.

Homes, offices, works and shops take turns, each with equipment of its own size. Power lines form
one ring through all hubs; heat and hydrogen pipes stay within each block of four. Weather, loads
and prices are synthetic, hourly for 2023, and include hours with negative prices.

    python benchmarks/districts.py HUBS FOLDER [--commitment] [--days N] [--seed N]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy.signal import lfilter

Keys = dict[str, Any]

KINDS = ("homes", "office", "works", "shops")
SPRING = "2023-03-06T00:00"
NEW_YEAR = "2023-01-01T00:00"
_PROFILES = "profiles.csv"


def write_district(
    folder: Path,
    hubs: int,
    *,
    commitment: bool = False,
    start: str = SPRING,
    days: int = 7,
    seed: int = 0,
) -> Path:
    """Write a scenario with its series, and return its path. Smaller districts are its start."""
    folder.mkdir(parents=True, exist_ok=True)
    profiles(seed).to_csv(folder / _PROFILES, date_format="%Y-%m-%dT%H:%MZ", float_format="%.4f")
    path = folder / "scenario.yaml"
    keys = district(hubs, commitment=commitment, start=start, days=days, seed=seed)
    path.write_text(yaml.safe_dump(keys, sort_keys=False, default_flow_style=None), "utf-8")
    return path


def district(hubs: int, *, commitment: bool, start: str, days: int, seed: int) -> Keys:
    rng = np.random.default_rng([seed, 1])
    kinds = [KINDS[at % len(KINDS)] for at in range(hubs)]
    names = [f"{kind}{at // len(KINDS) + 1}" for at, kind in enumerate(kinds)]
    return {
        "format": 1,
        "name": f"generated-{hubs}-hubs" + "-commitment" * commitment,
        "currency": "EUR",
        "time": {"start": start, "timezone": "Europe/Berlin", "step": "1h", "duration": f"{days}d"},
        "series": {"data": _PROFILES},
        "control": {"horizon": "24h", "replan_every": "1h", "forecast": {"method": "perfect"}},
        "coordination": {"strategy": "central"},
        "upstream": {
            "grid": {
                "carrier": "electricity",
                "buy_price": _series("spot", 0.001) | {"offset": 0.12},
                "sell_price": _series("spot", 0.001),
                "emissions_kg_per_kwh": {"co2": 0.38},
            },
            "gas": {"carrier": "gas", "buy_price": 0.075, "emissions_kg_per_kwh": {"co2": 0.2}},
            "h2": {"carrier": "hydrogen", "buy_price": 0.27},
        },
        "hubs": {
            name: _hub(kind, rng, commitment) for name, kind in zip(names, kinds, strict=True)
        },
        "links": _links(names),
    }


def profiles(seed: int) -> pd.DataFrame:
    """Loads have a peak of 1, `pv` and `wind` are per unit of capacity, and `spot` is per MWh."""
    rng = np.random.default_rng([seed, 0])
    times = pd.date_range("2022-12-31T23:00Z", periods=8760, freq="h", name="time")
    local = times.tz_convert("Europe/Berlin")
    hour, workday = local.hour.to_numpy(), local.day_of_week.to_numpy() < 5
    summer = -np.cos(2 * np.pi * (local.day_of_year.to_numpy() + 10) / 365)

    def drift(hours: float) -> np.ndarray:
        """Noise of unit variance that takes about this long to change."""
        kept = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(times)))

    def around(peak_hour: float, width_h: float) -> np.ndarray:
        return np.exp(-0.5 * ((hour - peak_hour) / width_h) ** 2)

    def load(shape: np.ndarray) -> np.ndarray:
        noisy = shape * np.exp(0.08 * drift(3))
        return noisy / noisy.max()

    sun = np.maximum(0.45 * summer + 0.05 - 0.65 * np.cos(2 * np.pi * (hour - 0.5) / 24), 0)
    pv = 0.62 * sun / (1 + np.exp(-0.8 - 1.2 * drift(20)))
    wind = np.clip((6.2 - 0.9 * summer + 2.8 * drift(24)) / 11, 0, 1) ** 3
    celsius = 9.5 + 9.5 * summer + 7 * (around(15, 4) - 0.4) + 3.5 * drift(72)
    cold = np.maximum(16 - celsius, 0) + 2.5
    peaks = around(8, 1.8) + 1.4 * around(19, 2.2)
    spot = 112 + 32 * peaks + 16 * workday - 215 * pv - 92 * wind + 17 * drift(36) + 6 * drift(1)
    columns = {
        "homes_el": load((0.35 + 0.3 * around(12, 4) + 0.45 * peaks) * (1 - 0.25 * summer)),
        "office_el": load(0.05 + workday * around(12, 3)),
        "works_el": load(0.7 + 0.35 * workday * around(12, 4.5)),
        "shops_el": load(0.2 + (local.day_of_week.to_numpy() < 6) * around(14, 4)),
        "homes_heat": load(cold * (0.7 + 0.3 * peaks)),
        "office_heat": load(cold * (0.6 + 0.5 * workday * around(8, 4))),
        "works_heat": load(cold * (0.7 + 0.4 * workday * around(10, 5))),
        "shops_heat": load(cold * (0.5 + 0.6 * around(10, 4))),
        "cooling": np.clip((celsius - 17) / 15, 0.05, 1),
        "cop": np.clip(2.95 + 0.08 * celsius, 2, 5),
        "pv": pv,
        "wind": wind,
        "spot": spot,
    }
    return pd.DataFrame(columns, times)


def _hub(kind: str, rng: np.random.Generator, commitment: bool) -> Keys:
    def about(size: float) -> float:
        return float(round(size * rng.uniform(0.7, 1.3)))

    def switched(**keys: Any) -> Keys:
        return {"commitment": keys} if commitment else {}

    heat_kw = about(650)
    connections = {"grid": {"max_import_kw": 1200, "max_export_kw": 800, "efficiency": 0.98}}
    connections["gas"] = {}
    devices = {
        "power": _demand("electricity", f"{kind}_el", about(400)),
        "heating": _demand("heat", f"{kind}_heat", heat_kw),
        "boiler": _converter("gas", round(1.2 * heat_kw), heat=0.9),
        "tank": _store("heat", about(1200), about(300), 0.97, loss_per_hour=0.005),
    }
    if kind in ("homes", "shops"):
        devices["pv"] = _renewable("pv", about(700 if kind == "homes" else 350))
        devices["battery"] = _store("electricity", about(420), about(130), 0.95)
    if kind in ("works", "shops"):
        connections["h2"] = {"max_import_kw": 300}
        devices["process"] = _demand(
            "hydrogen", f"{kind}_el", about(180 if kind == "works" else 90)
        )
    if kind == "homes":
        devices["heat_pump"] = _converter("electricity", about(110), heat={"series": "data.cop"})
    elif kind == "office":
        cooling_kw = about(280)
        chp = _converter("gas", about(750), electricity=0.38, heat=0.47)
        devices["chp"] = chp | switched(min_load=0.5, start_cost=15, min_up="3h", min_down="2h")
        devices["cooling"] = _demand("cooling", "cooling", cooling_kw)
        devices["chiller"] = _converter("electricity", round(cooling_kw / 3), cooling=3.5)
        devices["absorber"] = _converter("heat", about(180), cooling=0.7)
    elif kind == "works":
        electrolyser = _converter("electricity", about(350), hydrogen=0.65, heat=0.15)
        devices["wind"] = _renewable("wind", about(900))
        devices["electrolyser"] = electrolyser | switched(min_load=0.25, start_cost=4)
        devices["h2_tank"] = _store("hydrogen", about(1700), about(250), 0.98)
    else:
        devices["fuel_cell"] = _converter("hydrogen", about(130), electricity=0.5, heat=0.3)
    return {"connections": connections, "devices": devices}


def _links(names: list[str]) -> Keys:
    links: Keys = {}

    def join(carrier: str, at: int, capacity_kw: float, efficiency: float) -> None:
        ends = [names[at], names[(at + 1) % len(names)]]
        links["_".join([carrier, *ends])] = {
            "between": ends,
            "carrier": carrier,
            "capacity_kw": capacity_kw,
            "efficiency": efficiency,
            "fee_per_kwh": 0.004,
        }

    for at in range(len(names) if len(names) > 2 else len(names) - 1):
        join("electricity", at, 300, 0.98)
    for at in range(len(names) - 1):
        kind = KINDS[at % len(KINDS)]
        if kind != "shops":
            join("heat", at, 250, 0.93)
        if kind == "works":
            join("hydrogen", at, 100, 0.99)
    return links


def _series(column: str, scale: float) -> Keys:
    return {"series": f"data.{column}", "scale": scale}


def _demand(carrier: str, column: str, peak_kw: float) -> Keys:
    return {"type": "demand", "carrier": carrier, "power_kw": _series(column, peak_kw)}


def _renewable(column: str, rating_kw: float) -> Keys:
    return {"type": "renewable", "available_kw": _series(column, rating_kw)}


def _converter(carrier: str, rating_kw: float, **outputs: Any) -> Keys:
    return {"type": "converter", "input": carrier, "outputs": outputs, "max_input_kw": rating_kw}


def _store(
    carrier: str, kwh: float, kw: float, efficiency: float, loss_per_hour: float = 0
) -> Keys:
    return {
        "type": "storage",
        "carrier": carrier,
        "capacity_kwh": kwh,
        "max_charge_kw": kw,
        "max_discharge_kw": kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "loss_per_hour": loss_per_hour,
        "initial_kwh": kwh / 2,
        "throughput_cost": 0.002,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a generated district's scenario.")
    parser.add_argument("hubs", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--commitment", action="store_true", help="CHP and electrolysers switch")
    parser.add_argument("--start", default=SPRING, help="local time in 2023")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seed", type=int, default=0)
    print(write_district(**vars(parser.parse_args())))
