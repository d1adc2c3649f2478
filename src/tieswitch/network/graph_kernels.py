"""Compiled graph walks. Half `2 * b` is branch b's from end and half `2 * b + 1` its to end."""

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bools, Floats, Ints


@kernel
def sort_halves(bus_at: Ints, first: Ints, halves: Ints) -> None:
    """Group halves by bus. `first[bus]` comes in as the end of the bus's group and goes out as its start."""
    for half in range(len(bus_at) - 1, -1, -1):
        first[bus_at[half]] -= 1
        halves[first[bus_at[half]]] = half


@inner
def find(group: Ints, item: int) -> int:
    """The representative of an item in a union-find forest."""
    while group[item] != item:
        group[item] = group[group[item]]
        item = group[item]
    return item


@kernel
def join(bus_at: Ints, branches: Ints, group: Ints, joined: Bools) -> None:
    """Kruskal: mark each branch, in the order given, that joins two groups. Leaves `group` fully resolved."""
    for branch in branches:
        one, other = find(group, bus_at[2 * branch]), find(group, bus_at[2 * branch + 1])
        if one != other:
            group[max(one, other)] = min(one, other)
            joined[branch] = True
    for bus in range(len(group)):
        group[bus] = find(group, bus)


@kernel
def spread(
    bus_at: Ints, first: Ints, halves: Ints, closed: Bools, order: Ints, roots: int, at_once: int, via: Ints
) -> int:
    """Breadth first from `order[:roots]`, `at_once` of them at a time. Returns the length of `order`.

    Goes into buses whose `via` is -2, and sets it to the bus's own half.
    """
    count = roots
    for root in range(0, roots, at_once):
        position, queued = root, count
        while position < count:
            bus = order[position]
            position = queued if position + 1 == root + at_once else position + 1
            for at in range(first[bus], first[bus + 1]):
                far = halves[at] ^ 1
                if closed[far >> 1] and via[bus_at[far]] == -2:
                    via[bus_at[far]] = far
                    order[count] = bus_at[far]
                    count += 1
    return count


@kernel
def inherit(bus_at: Ints, order: Ints, via: Ints, values: Ints) -> None:
    """Give each bus whose value is negative the value of the bus that feeds it."""
    for bus in order:
        if via[bus] >= 0 and values[bus] < 0:
            values[bus] = values[bus_at[via[bus] ^ 1]]


@kernel
def sum_outward(bus_at: Ints, order: Ints, via: Ints, values: Floats) -> None:
    """Turn each bus's row into the sum of the rows on its path from the source."""
    for bus in order:
        if via[bus] >= 0:
            for column in range(values.shape[1]):
                values[bus, column] += values[bus_at[via[bus] ^ 1], column]


@kernel
def sum_inward(bus_at: Ints, order: Ints, via: Ints, values: Floats) -> None:
    """Turn each bus's row into the sum of its own and those of all the buses that it feeds."""
    for position in range(len(order) - 1, -1, -1):
        bus = order[position]
        if via[bus] >= 0:
            for column in range(values.shape[1]):
                values[bus_at[via[bus] ^ 1], column] += values[bus, column]
