"""Demand by bus: the network's own, or over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Bools, Complexes, Floats, Ints, Texts
from tieswitch.network.elements import Generators, Injections
from tieswitch.network.model import Network

HOURS_IN_YEAR = 8760.0


class Terms(NamedTuple):
    """Each row draws `kva` at `bus`, times one column of the series."""

    column: Ints
    bus: Ints
    kva: Complexes
    """Three columns: constant power, and the parts proportional to |V| and |V|²."""
    produces: Bools
    """The row is a generator's, or that of a load whose active power is negative."""


def terms_of(table: Injections, p_column: Ints, p_kw: Floats, q_column: Ints, q_kvar: Floats) -> Terms:
    """Terms for elements that consume `p_kw` and `q_kvar` times their columns. Generation is negative."""
    p_shares = _shares(table.p_current_fraction, table.p_impedance_fraction)
    q_shares = _shares(table.q_current_fraction, table.q_impedance_fraction)
    produces = (p_kw < 0) | isinstance(table, Generators)
    kva = np.vstack([p_kw[:, None] * p_shares, 1j * q_kvar[:, None] * q_shares])
    return Terms(np.concatenate([p_column, q_column]), np.tile(table.bus, 2), kva, np.tile(produces, 2))


def joined(parts: Sequence[Terms]) -> Terms:
    return Terms(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _shares(current: Floats, impedance: Floats) -> Floats:
    return np.column_stack([1 - current - impedance, current, impedance])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Profiles:
    """One network's load and generation over time, as `read_profiles` makes it."""

    time: Texts
    """A label for each step: its start in ISO 8601 where the date is known, else as written, else its number."""
    hours: Floats
    """How long each step lasts, in hours."""
    notes: tuple[str, ...] = ()
    """What the reader wants the user to know. Results repeat it among their warnings."""
    _series: Floats
    """By step and column. Demand is kept in this factored form, since steps times buses may not fit in memory."""
    _terms: Terms
    """All of the network's demand; what does not vary follows a column of ones."""
    _bus_ids: Texts
    """Of the network that the terms are for."""
    _dated: bool = False
    """The labels are times."""
    _source: str = ""
    """The file's path or `embedded`; empty for data from Python."""

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def _loaded(self) -> Bools:
        """The buses that consume at some step."""
        p_kw, column = self._terms.kva.real.sum(axis=1), self._terms.column
        consumes = (p_kw * self._series.max(axis=0)[column] > 0) | (p_kw * self._series.min(axis=0)[column] > 0)
        return np.bincount(self._terms.bus[consumes], minlength=len(self._bus_ids)) > 0

    def __repr__(self) -> str:
        return f"<Profiles: {len(self):,} steps over {self.hours.sum():,.6g} hours>"


def steady(network: Network) -> Profiles:
    """The network's own loads and generators, as one step that lasts a year."""
    parts = [
        terms_of(table, 0 * table.bus, sign * table.p_kw, 0 * table.bus, sign * table.q_kvar)
        for table, sign in ((network.loads, 1), (network.generators, -1))
    ]
    time, hours = np.array(["1"], dtype=object), np.array([HOURS_IN_YEAR])
    return Profiles(time=time, hours=hours, _series=np.ones((1, 1)), _terms=joined(parts), _bus_ids=network.buses.id)


def demand_kva(network: Network) -> Complexes:
    """Net consumption by step, bus and term: constant power, then, if there are any, the terms in |V| and |V|²."""
    tables, count = ((network.loads, 1.0), (network.generators, -1.0)), len(network.buses)
    demand = np.zeros((1, count, 3), dtype=complex)
    for table, sign in tables:
        for part, power, current, impedance in (
            (demand.real, table.p_kw, table.p_current_fraction, table.p_impedance_fraction),
            (demand.imag, table.q_kvar, table.q_current_fraction, table.q_impedance_fraction),
        ):
            shares = _shares(current, impedance).T if current.any() or impedance.any() else np.ones(1)
            for term, share in enumerate(shares):
                part[0, :, term] += sign * np.bincount(table.bus, power * share, count)
    return demand if demand[:, :, 1:].any() else demand[:, :, :1].copy()
