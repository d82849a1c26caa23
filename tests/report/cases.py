"""Results whose figures can be worked out on paper, and ways to read figures and pages."""

import html
import json
import re
from functools import cache

from districts import GAS, converter, demand, grid, link, one_hub, renewable, scenario, storage

import cosim

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<b>bold</b> &amp; <!--",
    "%{x} $x$",
    '"Müller\'s" 東',
]


def farm_and_homes(farm="farm", homes="homes", heat="heat", pump="pump", **keys):
    """Each hour, the homes need 50 kW of power and 90 of heat, and their pump turns 10 into 30.

    The boiler makes the other 60 from 80 of gas, for 4.00. Alone, 60 kW take 75 from the grid, for
    9.00. Together, the farm sends 50, of which 45 arrive, and 15 take 18.75 from it, for 2.25.
    """
    devices = {
        "power": demand(50),
        "heating": demand(90, heat),
        pump: converter("electricity", 10, **{heat: 3}),
        "boiler": converter("gas", 200, **{heat: 0.75}),
    }
    hubs = {
        farm: {"devices": {"pv": renewable(100)}},
        homes: {"connections": {"grid": {"efficiency": 0.8}, "gas": {}}, "devices": devices},
    }
    links = {"line": link(homes, farm, 50, efficiency=0.9)}
    keys = {"duration": "2h", "links": links, "zone": "Asia/Tokyo"} | keys
    return scenario(hubs, grid(0.12) | {"gas": GAS}, **keys)


@cache
def run(strategy):
    return cosim.run(farm_and_homes(), strategy=strategy)


@cache
def with_battery():
    """It takes 50 kWh in the cheap hour, holds 40 and gives 32 in the dear one."""
    devices = {"load": demand([0, 32]), "battery": storage(100, 50, 0.8)}
    return cosim.run(one_hub(devices, grid([0.1, 0.5]), duration="2h"))


@cache
def short_of_power():
    limit = {"grid": {"max_import_kw": 30}}
    data = one_hub({"load": demand([20, 45])}, grid(0.1), connections=limit, duration="2h")
    return cosim.run(data)


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def steps(figure, name):
    """The values of the one trace of that name, without the one that closes the last step."""
    (trace,) = traces(figure, name)
    return list(trace.y[:-1])


def page_text(result, folder):
    """What a reader sees outside the figures."""
    body = cosim.write_report(result, folder / "page.html").read_text("utf-8").split("<body>")[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body.split("<script")[0])).split())


def page_data(path):
    return json.loads(re.search('id="figures">(.*?)</script>', path.read_text("utf-8"))[1])
