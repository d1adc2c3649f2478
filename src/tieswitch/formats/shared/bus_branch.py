"""Sums and groups over buses and branches, and the rows of formats that have one switch for each branch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.network.columns import Bools, Complexes, Ints, Texts, marked
from tieswitch.network.elements import Switches
from tieswitch.network.model import Network

_ROWS_AT_ONCE = 20_000


def in_series(switches: Switches, count: int) -> tuple[Bools, Bools]:
    """Take the switches of each of `count` branches as one: whether it is closed, and whether it can be operated."""
    opened, locked = ~switches.closed, switches.locked
    any_open, any_free, stuck = (marked(count, switches.branch[which]) for which in (opened, ~locked, opened & locked))
    return ~any_open, any_free & ~stuck


def at_buses(bus: Ints, values: NDArray[Any], buses: int) -> Complexes:
    return np.bincount(bus, values.real, buses) + 1j * np.bincount(bus, values.imag, buses)


def leg_kva(network: Network) -> Complexes:
    """What the branches' from legs (first row) and to legs (second) draw with 1 p.u. across them."""
    branches = network.branches
    kva_per_us = network.buses.kv[branches.to_bus] ** 2 / 1e3
    legs = np.array([branches.g_from_us - 1j * branches.b_from_us, branches.g_to_us - 1j * branches.b_to_us])
    return np.asarray(legs * kva_per_us, dtype=complex)


def whole_numbers(ids: Texts) -> Ints | None:
    """The ids as numbers, if that is how they are spelled."""
    texts = ids.tolist()
    try:
        numbers = np.array(list(map(int, texts)), dtype=np.int64)
    except (ValueError, OverflowError):
        return None
    return numbers if list(map(str, numbers.tolist())) == texts else None


def renumbered(what: str, ids: Texts, numbers: Ints) -> list[str]:
    """A note on ids that the file gives other numbers."""
    old = whole_numbers(ids)
    if old is None or (old != numbers).any():
        row = 0 if old is None else int((old != numbers).argmax())
        return [f"the {what} are renumbered: {ids[row]} becomes {numbers[row]}, for example"]
    return []


def text_rows(columns: Sequence[NDArray[Any]], before: str, between: str, after: str) -> Iterator[str]:
    """Rows of numbers to 15 figures, or of words, many rows at a time."""
    if not len(columns[0]):
        return
    patterns, varying = [], []
    for values in columns:
        pattern = "%s" if values.dtype.kind == "U" else "%.15g"
        if values.dtype.kind == "f":
            values = values + 0.0  # no "-0"
        constant = (values == values[0]).all()
        patterns.append(pattern % values[0] if constant else pattern)
        varying += [] if constant else [values]
    row = before + between.join(patterns) + after
    if not varying:
        yield row * len(columns[0])
    for start in range(0, len(varying[0]) if varying else 0, _ROWS_AT_ONCE):
        part = (values[start : start + _ROWS_AT_ONCE].tolist() for values in varying)
        yield "".join(map(row.__mod__, zip(*part, strict=True)))


def islands(count: int, start: Ints, end: Ints) -> Ints:
    """Each bus's lowest connected bus. SciPy has this, but importing it takes longer than reading most files."""
    label = np.arange(count)
    while (apart := label[start] != label[end]).any():
        start, end = label[start[apart]], label[end[apart]]
        np.minimum.at(label, np.maximum(start, end), np.minimum(start, end))
        while not np.array_equal(above := label[label], label):
            label = above
    return label
