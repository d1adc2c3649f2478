"""A batch of 100 networks as a whole process, on one core and on two, and the same batch resumed."""

import csv
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import tieswitch
from benchmarks.common import table, timed

COUNT = 100
SIZES = (100, 1000)
REPEATS = 3


def _batch(inputs: Path, output: Path, workers: int) -> tuple[list[str], float]:
    """Each network's losses, and the seconds. Where the system allows, the whole batch is held to that many cores."""
    command = [sys.executable, "-m", "tieswitch", "batch", str(inputs), "-o", str(output), "--workers", str(workers)]
    pin = None
    if hasattr(os, "sched_setaffinity"):
        pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:workers])
    ran, seconds = timed(lambda: subprocess.run(command, capture_output=True, text=True, preexec_fn=pin))
    assert ran.returncode in (0, 3), ran.stderr
    with (output / "summary.csv").open() as summary:
        return [row["losses_after_kw"] for row in csv.DictReader(summary)], seconds


def _row(nodes: int) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (inputs := folder / "networks").mkdir()
        for seed in range(COUNT):
            tieswitch.write(tieswitch.generate(nodes, seed=seed), inputs / f"{seed}.m")
        _batch(inputs / "0.m", folder / "compiling", 1)
        runs = {
            workers: [_batch(inputs, folder / f"{workers}-{repeat}", workers) for repeat in range(REPEATS)]
            for workers in (1, 2)
        }
        resumed = _batch(inputs, folder / "2-0", 2)[1]
    one, two = (min(seconds for _, seconds in runs[workers]) for workers in (1, 2))
    same = runs[1][0][0] == runs[2][0][0]
    return [f"{nodes:,}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", "yes" if same else "no", f"{resumed:.2f}"]


def run() -> None:
    header = ("Buses in each", "One core (s)", "Two cores (s)", "Speed-up", "Same results", "Resumed (s)")
    table(f"A batch of {COUNT} generated networks, whole process, best of {REPEATS}", header, map(_row, SIZES))
