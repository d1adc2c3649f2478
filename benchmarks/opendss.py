"""Unbalanced circuits from OpenDSS: the answer, the engine's solves, time and memory."""

import os
import sys
from pathlib import Path

import tieswitch
from benchmarks.common import NO_LIMITS, in_new_process, peak_mb, table, timed

CIRCUITS = (
    ("civanlar", False),
    ("ieee123", False),
    ("ieee123", True),
    ("iowa240", False),
    ("iowa240", True),
    ("ckt5", False),
    ("ieee9500", False),
)
FOLDER = Path(os.environ.get("TIESWITCH_CASES", ""), "opendss")


def _engine_mb(network: tieswitch.Network) -> float:
    """The peak memory of the engine's process. NaN where the system does not tell."""
    status = Path(f"/proc/{network._origin._session._process.pid}/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else float("nan")


def _row(name: str, all_lines: bool, limits: tieswitch.Limits) -> list[object]:
    tieswitch.optimize(tieswitch.read(FOLDER / "civanlar" / "Master.dss")).to_dict()  # loads the compiled code
    network, read_s = timed(lambda: tieswitch.read(FOLDER / name / "Master.dss", all_lines=all_lines))
    result, solve_s = timed(lambda: tieswitch.optimize(network, limits=limits))
    order_s, solves = timed(lambda: result.actions)[1], network._origin.solves
    losses_kw = (result.before.losses_kw, result.after.losses_kw, result.after.losses_with_controls_kw)
    return [
        name + ", `--all-lines`" * all_lines + ", its own limits" * limits.from_file,
        f"{len(network.buses):,}",
        *(f"{each:.3f}" for each in losses_kw),
        solves,
        f"{read_s:.1f}",
        f"{solve_s + order_s:.2f}",
        f"{peak_mb() + _engine_mb(network):.0f}",
    ]


def run() -> None:
    if not FOLDER.is_dir():
        print("skipped OpenDSS: set TIESWITCH_CASES to a folder with opendss/NAME/Master.dss", file=sys.stderr)
        return
    runs = [*((*each, NO_LIMITS) for each in CIRCUITS), ("ieee9500", False, tieswitch.Limits())]
    header = ["Circuit", "Buses", "Before (kW)", "After (kW)", "With controls (kW)", "Solves", "Read (s)"]
    table("OpenDSS", [*header, "Optimise and order (s)", "Peak MB"], (in_new_process(_row, *each) for each in runs))
