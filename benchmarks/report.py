"""Writing the report, and how quickly the page answers in headless Chromium."""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import tieswitch
from benchmarks.common import networks, table, timed

_PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-gpu", "--no-first-run"]


def run() -> None:
    header = ["Network", "Steps", "Writing (s)", "Size (MB)", "Opening (s)", "Before/after (s)", "Zoom to a switch (s)"]
    with tempfile.TemporaryDirectory() as folder:
        table("The report", header, _rows(Path(folder) / "report.html"))
    print("Writing leaves out the switching order, which is worked out first. The first row includes loading Plotly.\n")


def _rows(path: Path) -> Iterator[list[object]]:
    generated = ((f"{nodes:,}, generated", tieswitch.generate(nodes)) for nodes in (15_000, 100_000, 1_000_000))
    for source in (networks("33", "873", "10476"), generated):
        for name, network in source:
            result = tieswitch.optimize(network, effort="quick")
            steps = len(result.actions)
            seconds = timed(lambda result=result: tieswitch.write_report(result, path))[1]
            yield [name, f"{steps:,}", f"{seconds:.2f}", f"{path.stat().st_size / 1e6:.1f}", *_in_browser(path)]


def _in_browser(path: Path) -> list[str]:
    """Seconds until the screen is painted, with no graphics card."""
    if not (chromium := shutil.which("chromium")):
        print("skipped the browser: no chromium on PATH", file=sys.stderr)
        return ["", "", ""]
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=_FLAGS).new_page()
        marks = [time.perf_counter()]
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn", timeout=120_000)
        marks.append(time.perf_counter())
        for control in ("#view [value=before]", "#order [data-mark]"):
            page.evaluate(f"document.querySelector('{control}').click(), {_PAINTED}")
            marks.append(time.perf_counter())
    return [f"{later - earlier:.2f}" for earlier, later in pairwise(marks)]
