"""Rebuild the riverside example's profiles.csv from data shipped in simbench and pvlib.

    pip install simbench==1.6.3 pvlib==0.16.1
    python docs/riverside/build_profiles.py

The example's README gives the sources, their licences and the meaning of each column.
"""

from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

TARGET = Path(__file__).resolve().parents[2] / "scenarios/examples/riverside/profiles.csv"

# A Sunday of history and two weeks. They end before the clocks change, so local time is UTC+1.
LOCAL_HOURS = pd.date_range("2016-03-06", "2016-03-21", freq="h", inclusive="left")
UTC_OFFSET = pd.Timedelta(hours=1)

LOAD_FILE = "simbench/networks/1-complete_data-mixed-all-0-sw/LoadProfile.csv"
LOAD_PROFILES = {
    # One household is too spiky to stand for an estate, so several are averaged.
    "homes_el": ["H0-A", "H0-B", "H0-C", "H0-G", "H0-L"],
    "offices_el": ["G1-A", "G1-B", "G1-C"],
    "hospital_el": ["G3-A"],
    "works_el": ["G3-M"],
    "depot_el": ["G0-A"],
}

WEATHER_FILE = "pvlib/data/703165TY.csv"  # Sand Point, Alaska: 55 degrees north, on the coast
# The sun peaks near 13:50 on the station's clock, an hour later than on the North Sea coast.
WEATHER_SHIFT = pd.Timedelta(hours=-1)

HEATING_LIMIT_C = 15.0
DESIGN_TEMPERATURE_C = -10.0
BUILDING_LAG_H = 6


def read_loads() -> pd.DataFrame:
    """Hourly electric loads, each scaled to a peak of 1 over the period."""
    table = pd.read_csv(distribution("simbench").locate_file(LOAD_FILE), sep=";", index_col="time")
    table.index = pd.to_datetime(table.index, format="%d.%m.%Y %H:%M")
    hourly = table.groupby(table.index.floor("h")).mean().loc[LOCAL_HOURS]
    loads = pd.DataFrame(
        {
            column: hourly[[f"{profile}_pload" for profile in profiles]].mean(axis="columns")
            for column, profiles in LOAD_PROFILES.items()
        }
    )
    return loads / loads.max()


def read_weather() -> tuple[pd.DataFrame, pvlib.location.Location]:
    """March's weather on the station's clock, labelled by the start of each hour."""
    weather, station = pvlib.iotools.read_tmy3(
        distribution("pvlib").locate_file(WEATHER_FILE), coerce_year=LOCAL_HOURS[0].year
    )
    weather.index -= pd.Timedelta(hours=1)  # TMY3 labels the end of the hour
    return weather[weather.index.month == 3], pvlib.location.Location.from_tmy(station)


def pv_per_unit(weather: pd.DataFrame, station: pvlib.location.Location) -> pd.Series:
    """Output per kW of modules facing south at 35 degrees, after 14 % of system losses."""
    mid_hour = weather.index + pd.Timedelta(minutes=30)
    sun = station.get_solarposition(mid_hour).set_axis(weather.index)
    on_module_w_per_m2 = pvlib.irradiance.get_total_irradiance(
        surface_tilt=35,
        surface_azimuth=180,
        solar_zenith=sun["apparent_zenith"],
        solar_azimuth=sun["azimuth"],
        dni=weather["dni"],
        ghi=weather["ghi"],
        dhi=weather["dhi"],
        albedo=weather["albedo"],
        model="isotropic",
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(
        on_module_w_per_m2, weather["temp_air"], weather["wind_speed"]
    )
    return 0.86 * pvlib.pvsystem.pvwatts_dc(on_module_w_per_m2, cell_c, 1.0, -0.004)


def wind_per_unit(speed_at_10_m_per_s: pd.Series) -> pd.Series:
    """Output per kW of a turbine 60 m high that starts at 3, is full at 12 and stops at 25 m/s."""
    speed_m_per_s = speed_at_10_m_per_s * (60 / 10) ** (1 / 7)
    output = ((speed_m_per_s**3 - 3**3) / (12**3 - 3**3)).clip(0, 1)
    return output.where(speed_m_per_s < 25, 0.0)


def heat_pump_cop(air_c: pd.Series) -> pd.Series:
    """45 % of the Carnot limit, lifting heat from outdoor air to 55 degrees Celsius."""
    return 0.45 * (55 + 273.15) / (55 - air_c)


def heat_demands(air_c: pd.Series) -> pd.DataFrame:
    """Heat demand as a share of the load at the design temperature."""
    felt_c = air_c.rolling(BUILDING_LAG_H, min_periods=1).mean()
    space = ((HEATING_LIMIT_C - felt_c) / (HEATING_LIMIT_C - DESIGN_TEMPERATURE_C)).clip(lower=0)
    hour, weekday = air_c.index.hour, air_c.index.dayofweek < 5
    awake = (hour >= 6) & (hour < 22)
    washing = hour.isin([6, 7, 8, 18, 19, 20])
    working = weekday & (hour >= 6) & (hour < 18)
    return pd.DataFrame(
        {
            "homes_heat": 0.8 * space * np.where(awake, 1, 0.7) + np.where(washing, 0.2, 0.05),
            "workplace_heat": space * np.where(working, 1, 0.5),
            "hospital_heat": 0.7 * space + np.where(awake, 0.3, 0.15),
        }
    )


def build_profiles() -> pd.DataFrame:
    weather, station = read_weather()
    outdoors = pd.DataFrame(
        {
            "pv": pv_per_unit(weather, station),
            "wind": wind_per_unit(weather["wind_speed"]),
            "cop": heat_pump_cop(weather["temp_air"]),
            "temperature_c": weather["temp_air"],
        }
    )
    outdoors.index = outdoors.index.tz_localize(None) + WEATHER_SHIFT
    parts = [read_loads(), heat_demands(outdoors["temperature_c"]), outdoors]
    profiles = pd.concat([part.loc[LOCAL_HOURS] for part in parts], axis="columns")
    if profiles.isna().any(axis=None):
        raise ValueError("the source data has gaps")
    profiles.index = (LOCAL_HOURS - UTC_OFFSET).strftime("%Y-%m-%dT%H:%MZ").rename("time")
    return profiles.round(3)


if __name__ == "__main__":
    build_profiles().to_csv(TARGET, lineterminator="\n")
    print(f"Wrote {TARGET}")
