"""Compiled dynamic programming over periods and states."""

from tieswitch.jit import kernel
from tieswitch.network.columns import Floats, Ints


@kernel
def least_costs(cost: Floats, change: Floats, is_metric: bool, least: Floats) -> None:
    """Fill in least[t, c] = cost[t, c] + min over s of (least[t - 1, s] + change[s, c]), given the first row.

    That is the least cost of all periods up to t, ending in state c. If `change` obeys the triangle inequality, a state
    that is best reached from the cheapest one need not be left from, which spares most of the work.
    """
    for period in range(1, len(cost)):
        before, now, cheapest = least[period - 1], least[period], 0
        for state in range(len(now)):
            now[state] = before[state]
            cheapest = state if before[state] < before[cheapest] else cheapest
        for source in range(len(now)):
            if source == cheapest or not is_metric or before[source] < before[cheapest] + change[cheapest, source]:
                so_far, steps = before[source], change[source]
                for state in range(len(now)):
                    now[state] = min(now[state], so_far + steps[state])
        for state in range(len(now)):
            now[state] += cost[period, state]


@kernel
def trace_back(least: Floats, change: Floats, path: Ints) -> None:
    """Fill in the state of each period, given that of the last. Of equal ways, the one that stays is taken."""
    for period in range(len(path) - 2, -1, -1):
        before, steps, chosen = least[period], change[path[period + 1]], path[period + 1]
        for state in range(len(before)):
            if before[state] + steps[state] < before[chosen] + steps[chosen]:
                chosen = state
        path[period] = chosen
