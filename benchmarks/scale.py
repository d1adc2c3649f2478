"""Time and peak memory from ten thousand to a million nodes, each size in a process of its own."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tieswitch
from benchmarks.common import command_seconds, in_new_process, peak_mb, solved, table, timed
from benchmarks.shapes import behind_one_transformer

SIZES = (10_000, 100_000, 1_000_000)
REPEATS = 3
CORE_REPEATS = 15  # on a shared machine, both cores are seldom free at once
STAGES = ("Read", "Solve, `quick`", "Solve, default", "Order the actions", "Write")
COMMANDS = {"Whole command, `quick`": "quick", "Whole command, default": "normal"}


def _make(nodes: int, path: Path) -> None:
    tieswitch.write(tieswitch.generate(nodes), path)


def _stages(path: Path) -> list[tuple[float, float]]:
    """For each stage, the least seconds and the process's peak MB by its end."""
    tieswitch.optimize(tieswitch.generate(3000)).to_dict()  # loads the compiled code
    runs = []
    for _ in range(REPEATS):
        network, seconds = timed(lambda: tieswitch.read(path))
        stages = [(seconds, peak_mb())]
        stages.append((tieswitch.optimize(network, effort="quick").seconds["solve"], peak_mb()))
        result = tieswitch.optimize(network)
        stages.append((result.seconds["solve"], peak_mb()))
        stages.append((timed(lambda result=result: result.actions)[1], peak_mb()))
        stages.append(
            (timed(lambda result=result: tieswitch.write(result.network, path.with_stem("out")))[1], peak_mb())
        )
        runs.append(stages)
        network = result = None
    return [(min(run[stage][0] for run in runs), mb) for stage, (_, mb) in enumerate(runs[0])]


def _cores() -> Iterator[list[object]]:
    network = tieswitch.generate(100_000)
    solved(network, effort="quick")
    runs = [[solved(network, workers=workers) for workers in (1, 2)] for _ in range(CORE_REPEATS)]
    one_s, two_s = np.min([[seconds for _, seconds in pair] for pair in runs], axis=0)
    is_same = len({result.after.open for pair in runs for result, _ in pair}) == 1
    yield [f"{one_s:.2f}", f"{two_s:.2f}", f"{one_s / two_s:.2f}", "yes" if is_same else "no"]


def _one_zone() -> Iterator[list[object]]:
    for nodes in (3000, 30_000):
        results = [tieswitch.optimize(behind_one_transformer(nodes)) for _ in range(REPEATS)]
        ordering_s = min(timed(lambda result=result: result.actions)[1] for result in results)
        solving_s = min(result.seconds["solve"] for result in results)
        yield [f"{nodes:,}", results[0].operations, f"{solving_s:.2f}", f"{ordering_s:.2f}"]


def _growth(seconds: np.ndarray) -> str:
    return ", ".join(f"{each:.1f}" for each in seconds[1:] / seconds[:-1])


def run() -> None:
    measured, commands = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "generated.m"
        for nodes in SIZES:
            in_new_process(_make, nodes, path)
            measured.append(in_new_process(_stages, path))
            commands.append([command_seconds("optimize", str(path), "--effort", each) for each in COMMANDS.values()])
    rows = []
    for stage, by_size in zip(STAGES, zip(*measured, strict=True), strict=True):
        seconds = np.array([each for each, _ in by_size])
        rows.append([stage, *(f"{each:.3f} s, {mb:,.0f} MB" for each, mb in by_size), _growth(seconds)])
    for command, seconds in zip(COMMANDS, np.array(commands).T, strict=True):
        rows.append([command, *(f"{each:.1f} s" for each in seconds), _growth(seconds)])
    table("Generated networks, as MATPOWER files", ["Stage", *(f"{nodes:,} nodes" for nodes in SIZES), "Growth"], rows)
    table("The default on 100,000 nodes", ["One core (s)", "Two cores (s)", "Speed-up", "Same answer"], _cores())
    table("Behind one transformer", ["Nodes", "Operations", "Solve (s)", "Order (s)"], _one_zone())
