"""The objective `balance`, and schedules."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import tieswitch
from benchmarks.common import in_new_process, networks, peak_mb, solved, table, timed

# The lowest voltage allowed, and the least highest feeder current that a separate search found.
FEEDERS = {"70": (0.9, 94.137), "84": (0.9, 233.772), "135": (0.95, 115.315)}


def _highest_a(result: tieswitch.Result) -> float:
    return max(each.current_a for each in result.after.feeders)


def _balance() -> Iterator[list[object]]:
    for name, network in networks(*FEEDERS, "10476"):
        v_min_pu, found_a = FEEDERS.get(name, (None, None))
        limits = tieswitch.Limits(v_min_pu=v_min_pu, from_file=False)
        plain, plain_s = solved(network, 2, limits=limits)
        runs = [solved(network, objective="balance", limits=limits, seed=seed) for seed in range(10 if found_a else 2)]
        currents_a, seconds = (
            np.array([_highest_a(result) for result, _ in runs]),
            np.median([each for _, each in runs]),
        )
        reached = (currents_a < found_a + 0.0006).sum() if found_a else None
        figures = [f"{_highest_a(plain):.3f}", found_a, f"{currents_a.min():.3f} to {currents_a.max():.3f}", reached]
        yield [name, *figures, f"{seconds:.1f}", f"{seconds / plain_s:.1f}"]


def _schedule(every: str, operation_cost: float) -> list[object]:
    import simbench

    network = tieswitch.from_pandapower(simbench.get_simbench_net("1-MV-rural--0-sw"))
    profiles = tieswitch.read_profiles("embedded", network)
    if every == "step":
        week = slice(len(profiles) // 2, len(profiles) // 2 + 7 * 96)
        profiles = replace(
            profiles, time=profiles.time[week], hours=profiles.hours[week], _series=profiles._series[week]
        )
    result, seconds = timed(
        lambda: tieswitch.schedule(network, profiles, price=100, operation_cost=operation_cost, every=every)
    )
    costs = [f"{each.cost:,.1f}" for each in (result.doing_nothing, result.best_single, result)]
    span = "A week" if every == "step" else "A year"
    return [f"{span} by {every}", operation_cost, *costs, len(result.periods), f"{seconds:.1f}", f"{peak_mb():.0f}"]


def run() -> None:
    header = [
        "At least losses (A)",
        "Found before (A)",
        "`balance` (A)",
        "Seeds of 10 that reach it",
        "Seconds",
        "Times the default",
    ]
    table("The highest feeder current", ["Nodes", *header], _balance())
    header = ["An operation costs", "Doing nothing", "Best single state", "Schedule", "Periods", "Seconds", "Peak MB"]
    table(
        "SimBench MV rural, at 100 a MWh",
        ["", *header],
        (in_new_process(_schedule, *each) for each in (("month", 20), ("step", 0.2))),
    )
