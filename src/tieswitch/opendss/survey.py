"""What the engine tells of a circuit, as plain data. Names are OpenDSS's own in lower case, such as `line.sw7`.

Nodes are numbered as the engine numbers them, and node 0 is the ground.
"""

from math import nan
from typing import NamedTuple

from tieswitch.network.columns import Complexes, Floats, Ints

Terminal = tuple[str, int]
"""An element's name, and its terminal counted from 1."""


class Winding(NamedTuple):
    kv: float
    kva: float
    r_percent: float
    is_delta: bool


class Carrier(NamedTuple):
    """An element that carries power: a line, a transformer, a reactor or a capacitor."""

    name: str
    nodes: Ints
    """By terminal and conductor."""
    phases: int
    opened: tuple[tuple[int, ...], ...]
    """By terminal, the conductors that are open, counted from 0."""
    first_conductor: int
    """Where its currents start in `Solved.amperes`."""
    place: int
    """In `Solved.kva`."""
    was_enabled: bool = True
    is_switch: bool = False
    z_ohm: complex = 0j
    """Of a line or reactor: the mean self impedance less the mean mutual one."""
    windings: tuple[Winding, ...] = ()
    normal_a: float = nan
    """NaN where the file leaves OpenDSS's default, as are the figures that follow."""
    emergency_a: float = nan
    length_km: float = nan
    faults_per_year: float = nan
    repair_hours: float = nan

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    def is_open_at(self, terminal: int) -> bool:
        """On every phase. Terminals count from 0."""
        return len(self.opened[terminal]) == self.phases


class Appliance(NamedTuple):
    """A load, a generator of any kind or a source."""

    name: str
    nodes: Ints
    place: int
    kva: complex
    """Nominal: drawn by a load, and given by a generator."""
    factor: float = 1.0
    """`kva` is the element's own setting times this."""
    customers: float = nan
    shape: str = ""
    """The load shape that it follows over a year."""
    kv: float = nan
    """Of a source, line to ground, as is its voltage in per unit."""
    v_pu: float = nan


class Guard(NamedTuple):
    """A SwtControl, Recloser, Relay or Fuse."""

    name: str
    at: Terminal
    locked: bool


class Shape(NamedTuple):
    p: Floats
    q: Floats
    """Empty if it is the same as `p`."""
    interval_hours: float
    """Zero if the points have their own `hours`."""
    hours: Floats
    is_actual: bool
    """The values are kW and kvar, not factors."""


class Solved(NamedTuple):
    """By step."""

    volts: Complexes
    """By node, to ground."""
    amperes: Complexes
    """By conductor of each terminal of each carrier, into it."""
    kva: Complexes
    """By element, what it takes."""
    losses_kw: Floats


class Survey(NamedTuple):
    """The circuit once its controls have settled and been frozen."""

    name: str
    frequency_hz: float
    buses: list[str]
    base_kv: Floats
    """By bus, line to ground. Zero if the file sets no bases."""
    xy: Floats
    node_bus: Ints
    """-1 for the ground."""
    node_number: Ints
    carriers: list[Carrier]
    loads: list[Appliance]
    generators: list[Appliance]
    sources: list[Appliance]
    guards: list[Guard]
    regulated: list[Terminal]
    """The windings whose voltage a regulator holds, unless it is reversible."""
    v_limits_pu: tuple[float, float]
    has_controls: bool
    """Regulators or capacitors would act on a change."""
    settling: list[str]
    """The commands that let the other controls settle in a plain engine, if there are any."""
    pins: list[str]
    """The commands that freeze the controls where they settled."""
    tolerance_pu: float
    volts: Complexes
    """By node, in the file's state. Rough if that has no solution."""
    notes: list[str]
