"""The limits in force: the file's own, with the user's overrides. Every kind of limit has the same shape."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Bools, Floats, Ints, any_given
from tieswitch.network.elements import Kind, Sources
from tieswitch.network.limits import Limits
from tieswitch.network.model import Network

TOLERANCE_PU = 1e-7
"""A limit exceeded by less than this many times its `Bound.scale` is met."""
LOWER, UPPER = -1, 1


class Check(NamedTuple):
    """A kind of limit."""

    table: str
    """The network's table of the elements that it applies to."""
    quantity: str
    """The attribute of a flow that it limits."""
    side: int
    unit: str
    label: str
    """The quantity, in words."""
    column: str = ""
    """For a source, the column that holds the limit."""


CHECKS = {
    "undervoltage": Check("buses", "own_v_pu", LOWER, "p.u.", "voltage"),
    "overvoltage": Check("buses", "own_highest_v_pu", UPPER, "p.u.", "voltage"),
    "overload": Check("branches", "loading_percent", UPPER, "%", "branch loading"),
    "switch_overload": Check("switches", "switch_loading_percent", UPPER, "%", "switch loading"),
    "feeder_current": Check("branches", "feeder_current_a", UPPER, "A", "feeder current"),
    "source_power": Check("sources", "source_kw", UPPER, "kW", "source power", "max_p_kw"),
    "source_min_power": Check("sources", "source_kw", LOWER, "kW", "source power", "min_p_kw"),
    "source_reactive_power": Check("sources", "source_kvar", UPPER, "kvar", "source reactive power", "max_q_kvar"),
    "source_min_reactive_power": Check("sources", "source_kvar", LOWER, "kvar", "source reactive power", "min_q_kvar"),
    "source_apparent_power": Check("sources", "source_kva", UPPER, "kVA", "source apparent power", "max_s_kva"),
}
"""By the name that its violations go by."""
SOURCE_COLUMNS = {kind: check.column for kind, check in CHECKS.items() if check.column}


class Bound(NamedTuple):
    """One kind of limit, with an entry for each entry of the quantity that it limits."""

    check: Check
    rows: Ints
    """Of the elements, in their table."""
    limit: Floats
    """Infinite, on its side, where there is none."""
    scale: Floats | float
    """Excess is counted in multiples of this, so that kinds can be added up."""

    def beyond(self, values: Floats) -> Floats:
        """By how much each value passes its limit. Negative within it, and NaN where the value is."""
        return np.asarray(self.check.side * (values - self.limit) / self.scale)

    def widened(self, by: Floats) -> "Bound":
        """With each limit moved outward by so many times the scale."""
        return self._replace(limit=self.limit + self.check.side * by * self.scale)

    def without(self, entries: Bools) -> "Bound":
        return self._replace(limit=np.where(entries, self.check.side * np.inf, self.limit))


class Bounds(NamedTuple):
    """All the limits of one study."""

    by_kind: dict[str, Bound]
    """Voltages and branch loadings are always there; other kinds only if the network has them."""
    first_step: int = 0
    """Steps before this one are made up to stand for many, and have no limits."""

    @property
    def v_min_pu(self) -> Floats:
        """By bus; zero where there is none."""
        return np.maximum(self.by_kind["undervoltage"].limit, 0.0)

    @property
    def v_max_pu(self) -> Floats:
        return self.by_kind["overvoltage"].limit

    @property
    def in_force(self) -> dict[str, Bound]:
        """The kinds that limit at least one element."""
        return {kind: bound for kind, bound in self.by_kind.items() if np.isfinite(bound.limit).any()}

    def changed(self, bounds: Iterable[Bound]) -> "Bounds":
        """With another bound for each kind, in order."""
        return self._replace(by_kind=dict(zip(self.by_kind, bounds, strict=True)))


def has_limits(sources: Sources) -> bool:
    """Whether any source has a limit on its power."""
    return any_given(*(getattr(sources, column) for column in SOURCE_COLUMNS.values()))


def bounds_of(network: Network, limits: Limits) -> Bounds:
    """Combine the file's limits with the overrides."""
    buses, branches, by_kind = network.buses, network.branches, {}

    def add(kind: str, rows: Ints, own: Floats, override: float | None, scale: float | None) -> None:
        """A `scale` of None means the limit itself."""
        limit = own if override is None else np.full(len(rows), float(override))
        none = np.isnan(limit) | (override is None and not limits.from_file)
        size = np.where(none, 1.0, limit) if scale is None else scale
        by_kind[kind] = Bound(CHECKS[kind], rows, limit, size).without(none)

    every_bus = np.arange(len(buses))
    add("undervoltage", every_bus, buses.v_min_pu, limits.v_min_pu, 1.0)
    add("overvoltage", every_bus, buses.v_max_pu, limits.v_max_pu, 1.0)
    add("overload", np.arange(len(branches)), branches.max_loading_percent, limits.max_loading_percent, None)
    by_kind["undervoltage"] = by_kind["undervoltage"].without(buses.auxiliary | (by_kind["undervoltage"].limit <= 0))
    by_kind["overvoltage"] = by_kind["overvoltage"].without(buses.auxiliary)
    by_kind["overload"] = by_kind["overload"].without(np.isnan(branches.rating_from_a) & np.isnan(branches.rating_to_a))
    if len(rated := np.flatnonzero(~np.isnan(network.switches.rating_a))):
        add("switch_overload", rated, np.full(len(rated), 100.0), limits.max_loading_percent, None)

    if limits.max_feeder_current_a is not None:
        feeders = feeder_halves(network) >> 1
        add("feeder_current", feeders, np.zeros(0), limits.max_feeder_current_a, None)

    # Sources on one bus act as one, under the first's id. A limit may be zero, so the whole load is the scale.
    _, first, which = np.unique(network.sources.bus, return_index=True, return_inverse=True)
    load_kva = max(float(np.hypot(network.loads.p_kw, network.loads.q_kvar).sum()), 1.0)
    for kind, column in SOURCE_COLUMNS.items():
        together = np.bincount(which, getattr(network.sources, column)).astype(float)
        if limits.from_file and any_given(together):
            add(kind, first, together, None, load_kva)
    return Bounds(by_kind)


def feeder_halves(network: Network) -> Ints:
    """Where feeders begin: the ends of lines at a source, or at a busbar that it feeds through no line."""
    branches, is_busbar = network.branches, np.zeros(len(network.buses), dtype=bool)
    is_busbar[network.sources.bus] = True
    is_line, ends = branches.kind == Kind.LINE, np.column_stack([branches.from_bus, branches.to_bus])
    others = ends[~is_line]
    while len(reaching := others[is_busbar[others].sum(axis=1) == 1]):
        is_busbar[reaching] = True
    lines = np.flatnonzero(is_line & is_busbar[ends].any(axis=1))
    return np.asarray(2 * lines + ~is_busbar[branches.from_bus[lines]])


def in_words(bounds: Bounds) -> Iterator[str]:
    """A short phrase for each kind of limit in force. Where elements differ, it gives the range of their limits."""

    def figures(bound: Bound) -> str:
        limits = bound.limit[np.isfinite(bound.limit)]
        span = " to ".join(dict.fromkeys(f"{each:,.10g}" for each in (limits.min(), limits.max())))
        unit = bound.check.unit
        return f"{'at least' if bound.check.side == LOWER else 'at most'} {span}{unit if unit == '%' else ' ' + unit}"

    for label, kinds in groupby(bounds.in_force.values(), lambda bound: bound.check.label):
        sides = sorted(kinds, key=lambda bound: bound.check.side)
        yield f"{label} {' and '.join(map(figures, sides))}"
