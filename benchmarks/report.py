"""The size of a year's report, and how soon it shows its figures in headless Chromium.

The year is really simulated, with one plan a day to save time. `--folder` keeps it for next time.

    python benchmarks/report.py [--hubs N] [--days N] [--folder DIR]
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from districts import NEW_YEAR, write_district
from playwright.sync_api import Page, sync_playwright

import cosim

MOST_MB, MOST_OPENING_S, REPEATS = 15, 3, 3
_DRAWN = """() => document.querySelector('[aria-busy=false]')
    && !document.querySelector('[aria-busy=true]')"""


def timings_s(page: Page, report: Path) -> tuple[float, float, float]:
    """To open with the first screen drawn, to draw a dispatch, and to change its hub."""
    began_s = time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_function(_DRAWN)
    opened_s = time.perf_counter()
    dispatch = page.locator("section", has=page.get_by_role("heading", name="Dispatch"))
    dispatch.scroll_into_view_if_needed()
    dispatch.locator(".main-svg").first.wait_for()
    page.wait_for_function(_DRAWN)
    drawn_s = time.perf_counter()
    dispatch.get_by_label("Hub", exact=True).select_option(index=1)
    page.wait_for_function(_DRAWN)
    return opened_s - began_s, drawn_s - opened_s, time.perf_counter() - drawn_s


def measure(folder: Path, hubs: int, days: int, chromium: str) -> bool:
    out = folder.resolve() / f"{hubs}-hubs-{days}-days"
    if not (out / "summary.json").exists():
        scenario = write_district(folder / "district", hubs, start=NEW_YEAR, days=days)
        cosim.run(scenario, overrides={"control.replan_every": "24h"}).save(out)
    began_s = time.process_time()
    report = cosim.write_report(out)
    writing_s, size_mb = time.process_time() - began_s, report.stat().st_size / 1e6
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        screen = {"width": 1366, "height": 768}
        runs = [timings_s(browser.new_page(viewport=screen), report) for _ in range(REPEATS)]
    opening_s, dispatch_s, change_s = map(median, zip(*runs, strict=True))
    print(f"{hubs} hubs, {days} days; {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    print(f"Written in {writing_s:.1f} s of CPU time, {size_mb:.1f} MB (target {MOST_MB})")
    print(f"Opens in {opening_s:.1f} s (target {MOST_OPENING_S}), as the median of {REPEATS}")
    print(f"Draws a dispatch in {dispatch_s:.1f} s, and another hub's in {change_s:.1f} s")
    return size_mb < MOST_MB and opening_s < MOST_OPENING_S


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hubs", type=int, default=20)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--folder", type=Path, help="where to keep the simulated year")
    options = parser.parse_args()
    if not (chromium := shutil.which("chromium")):
        parser.error("chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        return 0 if measure(folder, options.hubs, options.days, chromium) else 1


if __name__ == "__main__":
    sys.exit(main())
