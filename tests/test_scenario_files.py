"""A scenario means the same however an editor saved it."""

import pytest

import cosim

TEXT = """name: Bäckerei
time: {start: 2024-01-15T00:00, step: 1h, duration: 2h}
upstream:
  no: {carrier: electricity, buy_price: 2e-1}
hubs:
  on:
    connections: {no: {}}
    devices:
      Öfen: {type: demand, carrier: electricity, power_kw: 1e3}  # a comment
"""
SAVED = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "windows line ends": TEXT.replace("\n", "\r\n").encode(),
    "no-break spaces": TEXT.replace(": ", ":\xa0").replace("  ", "\xa0\xa0").encode(),
    "windows-1252": TEXT.encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_run(form, tmp_path):
    (tmp_path / "scenario.yaml").write_bytes(SAVED[form])
    result = cosim.run(tmp_path / "scenario.yaml")
    assert result.summary["name"] == "Bäckerei"
    assert result.summary["hubs"]["on"]["cost"] == pytest.approx(2 * 1000 * 0.2)
    assert set(result.flows.device) == {"Öfen", "no"}
    guessed = ["Windows-1252" in warning for warning in result.summary["warnings"]]
    assert guessed == ([True] if form == "windows-1252" else [])


def test_a_price_per_megawatt_hour_without_a_scale_is_pointed_out(tmp_path):
    prices = "time,price [EUR/MWh]\n2024-01-15T00:00Z,80\n2024-01-15T01:00Z,90\n"
    (tmp_path / "prices.csv").write_text(prices)
    (tmp_path / "scenario.yaml").write_bytes(SAVED["utf-8"])
    changes = {"series.spot": "prices.csv", "upstream.no.buy_price": {"series": "spot.price"}}
    warnings = cosim.run(tmp_path / "scenario.yaml", overrides=changes).summary["warnings"]
    assert "scale: 0.001" in warnings[0]
