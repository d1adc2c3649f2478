"""Turning rows of a profile's series into demand by bus."""

import numpy as np

from tieswitch.clock import off_the_clock
from tieswitch.network.columns import Complexes, Floats
from tieswitch.network.profiles import Profiles


class Demand:
    def __init__(self, profiles: Profiles) -> None:
        with off_the_clock:
            from scipy import sparse
        column, bus, kva, _ = profiles._terms
        kva = np.ascontiguousarray(kva if kva[:, 1:].any() else kva[:, :1])
        self._shape = (-1, len(profiles._bus_ids), kva.shape[1])
        parts, columns = kva.view(float), profiles._series.shape[1]
        entry, part = np.nonzero(parts)
        self._matrix = sparse.csr_array(
            (parts[entry, part], (bus[entry] * parts.shape[1] + part, column[entry])),
            shape=(self._shape[1] * parts.shape[1], columns),
        )
        self.column_kva: Floats = np.bincount(column, np.abs(kva.sum(axis=1)), columns).astype(float)
        """How much demand follows each column."""

    def at(self, rows: Floats) -> Complexes:
        """By step, bus and term."""
        return np.ascontiguousarray((self._matrix @ rows.T).T).view(complex).reshape(self._shape)
