"""How close each effort comes to the lowest losses found, over seeds, and with loads that no method has seen."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import tieswitch
from benchmarks.common import CASES, networks, solved, table
from benchmarks.shapes import lattice
from tieswitch.network.elements import Generators

SEEDS = range(10)
# A voltage limit that the state of least losses just misses, and the lowest losses that we have found within it.
TIGHT = {"201": (0.9621, 511.549), "873 at 89.44 kV": (0.9841, 997.217)}
LATTICE_LOOPS = (280, 430, 576)


def _gaps(network: tieswitch.Network, best_kw: float, effort: str, **options: Any) -> list[str]:
    runs = [solved(network, effort=effort, seed=seed, **options) for seed in SEEDS]
    losses_kw = np.array([result.after.losses_kw if result.after.within_limits else np.inf for result, _ in runs])
    return [
        f"{(losses_kw < best_kw + 0.0006).sum()}",
        f"{100 * (losses_kw.max() / best_kw - 1):+.3f}".replace("-0.000", "+0.000"),
        f"{1000 * np.median([seconds for _, seconds in runs]):.1f}",
    ]


def _public() -> Iterator[list[object]]:
    for name, network in networks():
        best_kw = CASES[name].lowest_found_kw
        yield [name, f"{best_kw:.3f}", *_gaps(network, best_kw, "quick"), *_gaps(network, best_kw, "normal")]


def _tight() -> Iterator[list[object]]:
    for name, network in networks(*TIGHT):
        v_min_pu, best_kw = TIGHT[name]
        limits = tieswitch.Limits(v_min_pu=v_min_pu, from_file=False)
        yield [name, v_min_pu, f"{best_kw:.3f}", *_gaps(network, best_kw, "normal", limits=limits)]


def _lattices() -> Iterator[list[object]]:
    for loops in LATTICE_LOOPS:
        network = lattice(loops, seed=loops)
        best_kw, best_s = min(
            (result.after.losses_kw, seconds)
            for result, seconds in (solved(network, effort="thorough", seed=100 + seed) for seed in range(8))
        )
        runs = [solved(network, seed=seed) for seed in SEEDS]
        gaps = [100 * (result.after.losses_kw / best_kw - 1) for result, _ in runs]
        figures = f"{np.median(gaps):+.2f}", f"{max(gaps):+.2f}", f"{np.median([seconds for _, seconds in runs]):.1f}"
        yield [loops, f"{best_kw:.3f}", f"{best_s:.0f}", *figures]


def _disturbed(network: tieswitch.Network, with_generation: bool, seed: int = 0) -> tieswitch.Network:
    """Each load times 0.2 to 1.8. Generation is half the load, on a tenth of the buses."""
    random, loads = np.random.default_rng(seed), network.loads
    factor = random.uniform(0.2, 1.8, len(loads))
    network = replace(network, loads=loads.replace(p_kw=loads.p_kw * factor, q_kvar=loads.q_kvar * factor))
    if not with_generation:
        return network
    buses = random.choice(loads.bus, len(loads) // 10, replace=False)
    p_kw = random.dirichlet(np.full(len(buses), 4.0)) * loads.p_kw.sum() / 2
    return replace(network, generators=Generators(id=np.arange(len(buses)), bus=buses, p_kw=p_kw))


def _unseen() -> Iterator[list[object]]:
    for name, network in networks("33", "70", "84", "119", "135", "201", "533", "873", "10476"):
        row: list[object] = [name]
        for with_generation in (False, True):
            changed = _disturbed(network, with_generation)
            best_kw = solved(changed, effort="thorough", seed=100)[0].after.losses_kw
            row += _gaps(changed, best_kw, "normal")[:2]
        yield row


def _heavy(network: tieswitch.Network) -> tieswitch.Network:
    """With generation, and loads scaled for a drop of about 12%, where frozen currents are furthest out."""
    network = _disturbed(network, with_generation=True)
    factor = 0.12 / (1 - solved(network, effort="quick")[0].after.v_min_pu)
    loads, generators = network.loads, network.generators
    return replace(
        network,
        loads=loads.replace(p_kw=loads.p_kw * factor, q_kvar=loads.q_kvar * factor),
        generators=generators.replace(p_kw=generators.p_kw * factor),
    )


def hard_problems(network: tieswitch.Network) -> Iterator[tuple[str, dict[str, Any]]]:
    """Arguments of `solved`. The limits are those that some other state only just meets, so each can be met."""
    best = solved(network)[0]
    yield "Heavy load", {"network": _heavy(network)}
    for share in (3, 2):
        yield "A budget", {"network": network, "max_operations": max(best.operations // share, 2)}
    for seed in range(3):
        other = solved(_disturbed(network, with_generation=False, seed=seed), effort="quick")[0]
        state = tieswitch.power_flow(network, open=other.after.open)
        rating_a = 1.02 * state.current_a + 0.1 * state.current_a.max()
        rated = replace(network, branches=network.branches.replace(rating_from_a=rating_a, rating_to_a=rating_a))
        yield "Ratings", {"network": rated, "limits": tieswitch.Limits(max_loading_percent=100, from_file=False)}
        floored = replace(network, buses=network.buses.replace(v_min_pu=state.v_pu - 0.002, v_max_pu=np.nan))
        yield "Voltage limits", {"network": floored, "limits": tieswitch.Limits(max_loading_percent=1e6)}


def _hard() -> Iterator[list[object]]:
    gaps = defaultdict(list)
    for _, network in networks("33", "70", "84", "119", "135", "201", "533", "873"):
        for kind, arguments in hard_problems(network):
            runs = [{"effort": "thorough", "seed": 100}, *({"seed": seed} for seed in SEEDS[:2])]
            states = [solved(**arguments, **run)[0].after for run in runs]
            losses_kw = np.array([state.losses_kw if state.within_limits else np.inf for state in states])
            gaps[kind] += [100 * (each / losses_kw.min() - 1) if each < np.inf else np.inf for each in losses_kw[1:]]
    for kind, percent in gaps.items():
        met = [each for each in percent if each < np.inf]
        yield [kind, len(percent), len(met), sum(each < 1e-4 for each in met), f"{max(met):.3f}"]


def run() -> None:
    gap = "Worst gap (%)"
    header = ["Lowest found (kW)", "`quick`: seeds of 10 that reach it", gap, "ms", "Default: seeds", gap, "ms"]
    table("Against the lowest that our searches have found", ["Nodes", *header], _public())
    header = ["Nodes", "`--vmin`", "Lowest found (kW)", "Seeds of 10 that reach it", gap, "ms"]
    table("The default under a tight voltage limit", header, _tight())
    header = ["Loops", "Best of eight `thorough` (kW)", "Its seconds", "Default: median gap (%)", gap, "Seconds"]
    table("The default on lattices of 625 buses", header, _lattices())
    header = ["Other loads: seeds of 10 that reach it", gap, "With generation: seeds", gap]
    table("The default against `thorough`, on changed networks", ["Nodes", *header], _unseen())
    header = ["Kind", "Runs", "Within limits", "Equal to the best", "Worst gap (%)"]
    table("The default against `thorough`, on harder problems", header, _hard())
