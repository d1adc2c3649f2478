"""The best state for each budget of operations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieswitch.methods.search.params import Effort
from tieswitch.methods.search.search import best_of, improve
from tieswitch.methods.search.workspace import Workspace
from tieswitch.network.columns import Ints
from tieswitch.problem.problem import Problem

_EVERY_COUNT_UP_TO = 40


def frontier(problem: Problem, effort: Effort, best: Ints) -> Iterator[Ints]:
    """Ties for rising budgets, each better than the last, up to the operations that `best` takes."""
    switching = problem.switching
    ties, most = switching.nearest_ties, switching.operations(best)
    fewest = budget = switching.operations(ties)
    if not len(ties):
        yield ties
        return
    # A tie that is open at both ends takes an odd number of operations to exchange.
    step = 1 if (switching.closing_operations[switching.usable] > 1).any() else 2
    if problem.circuit.graph.bus_count > effort.small_buses:  # many runs, each warm-started by the last
        effort = replace(
            effort,
            rounds=1 + effort.rounds // 4,
            sweeps=effort.sweeps // 4,
            confirming_rounds=min(effort.confirming_rounds, 1),
            ac_work_per_bus=effort.ac_work_per_bus // 4,
        )
    space = Workspace.of(replace(problem, max_operations=budget), effort)
    if switching.ends(ties).tobytes() != switching.ends_now.tobytes():
        ties = improve(space, ties).ties
    while budget < most:
        budget += step if budget - fewest < _EVERY_COUNT_UP_TO else 2 * ((budget - fewest) // 8)
        with problem.control.quietly("trying budgets", (budget - fewest) / (most - fewest)):
            space.tree.max_operations = budget
            better = improve(space, ties).ties if budget < most else best_of(problem, [ties, best])
        if switching.operations(better) > switching.operations(ties):
            yield ties
        ties = better
        if problem.control.stopped and budget < most:
            budget = most - 1
    yield np.sort(ties)
