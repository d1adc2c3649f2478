"""How close each effort comes to the best known, over seeds, and with loads that no method has seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import tieswitch
from benchmarks.common import CASES, networks, solved, table
from tieswitch.network.elements import Generators

SEEDS = range(10)


def _gaps(network: tieswitch.Network, best_kw: float, effort: str) -> list[str]:
    runs = [solved(network, effort=effort, seed=seed) for seed in SEEDS]
    losses_kw = np.array([result.after.losses_kw for result, _ in runs])
    return [
        f"{(losses_kw < best_kw + 0.0006).sum()}",
        f"{100 * (losses_kw.max() / best_kw - 1):+.3f}".replace("-0.000", "+0.000"),
        f"{1000 * np.median([seconds for _, seconds in runs]):.1f}",
    ]


def _published() -> Iterator[list[object]]:
    for name, network in networks():
        best_kw = CASES[name].published_best_kw
        yield [name, f"{best_kw:.3f}", *_gaps(network, best_kw, "quick"), *_gaps(network, best_kw, "normal")]


def _disturbed(network: tieswitch.Network, with_generation: bool) -> tieswitch.Network:
    """Each load times 0.2 to 1.8. Generation is half the load, on a tenth of the buses."""
    random, loads = np.random.default_rng(0), network.loads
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


def run() -> None:
    gap = "Worst gap (%)"
    header = ["Best known (kW)", "`quick`: seeds of 10 that reach it", gap, "ms", "Default: seeds", gap, "ms"]
    table("Against the best known", ["Nodes", *header], _published())
    header = ["Other loads: seeds of 10 that reach it", gap, "With generation: seeds", gap]
    table("The default against `thorough`, on changed networks", ["Nodes", *header], _unseen())
