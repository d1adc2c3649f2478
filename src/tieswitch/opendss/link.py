"""What a network keeps of its OpenDSS circuit, and the way from there to the engine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tieswitch.errors import ConvergenceError, InputError
from tieswitch.network.columns import Bools, Bytes, Complexes, Floats, Ints
from tieswitch.network.model import Network, Origin
from tieswitch.opendss import circuit, circuit_reading
from tieswitch.opendss.conductors import Conductors
from tieswitch.opendss.process import Session
from tieswitch.opendss.script import Script
from tieswitch.opendss.survey import Shape, Solved, Survey

_REMEMBERED_BYTES = 64 * 2**20


@dataclass(eq=False, repr=False)
class CircuitOrigin(Origin):
    """It pickles without the engine, which starts again when it is next needed."""

    script: Script
    survey: Survey
    conductors: Conductors
    terminal_half: Ints
    """By terminal, the half of a branch that it belongs to. -1 for one that is never operated."""
    stays_open: Bools
    """By terminal, whether it is open in every state."""
    is_floating: Bools
    """By bus: nothing grounds it, so its voltages count between phases."""
    solves: int = 0
    """How many the engine has been asked for since the circuit was read."""
    _session: Session | None = None
    _solved: dict[tuple[bytes, bytes, bytes, bool], Solved | None] = field(default_factory=dict)

    def open_terminals(self, ends: Bytes) -> Bools:
        """From the connected ends of each branch."""
        half = self.terminal_half
        return np.asarray(self.stays_open | ((half >= 0) & (np.append(ends, 0)[half >> 1] & (1 + (half & 1)) == 0)))

    def solve(self, is_open: Bools, off: Bools, kva: Complexes | None, *, with_controls: bool = False) -> Solved:
        """See `circuit.solve`. The latest results are remembered, since searches and orders meet the same states."""
        key = (np.packbits(is_open).tobytes(), off.tobytes(), b"" if kva is None else kva.tobytes(), with_controls)
        if key in self._solved:
            solved = self._solved.pop(key)
        else:
            self.solves += 1 if kva is None else len(kva)
            try:
                solved = self._call(circuit.solve, is_open, off, kva, with_controls)
            except ConvergenceError:
                solved = None
        self._solved[key] = solved
        size = sum(each.nbytes for each in solved or ()) + sum(map(len, key[:3]))
        while len(self._solved) * size > _REMEMBERED_BYTES:
            del self._solved[next(iter(self._solved))]
        if solved is None:
            raise ConvergenceError("the OpenDSS engine's power flow does not converge")
        return solved

    def shapes(self, names: list[str]) -> dict[str, Shape]:
        found: dict[str, Shape] = self._call(circuit_reading.shapes, names)
        return found

    def _call(self, function: Any, *arguments: Any) -> Any:
        if self._session is None:
            session = Session(self.script)
            session.call(circuit.survey)
            self._session = session
        try:
            return self._session.call(function, *arguments)
        except InputError:  # perhaps a crash, after which the engine's state is unknown
            self._session.close()
            self._session = None
            raise

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_session": None, "_solved": {}}


def origin_of(network: Network) -> CircuitOrigin:
    if not isinstance(network._origin, CircuitOrigin):
        raise InputError(
            "this network has been edited since it was read from OpenDSS, whose engine knows only the script; "
            "make the change in the .dss file and read it again"
        )
    return network._origin


def base_volts(network: Network) -> Floats:
    """By bus, from line to ground."""
    return np.asarray(network.buses.kv * 1000 / np.sqrt(3))
