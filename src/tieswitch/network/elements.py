"""The element tables: a balanced network as its single-phase equivalent.

Powers are three-phase totals and voltages are line to line. Columns named `bus`, `from_bus`, `to_bus` and `branch`
hold row numbers, not ids. NaN means "not given" where it is the default, and is invalid elsewhere.
"""

from enum import IntEnum
from math import nan

import numpy as np

from tieswitch.network.columns import Bools, Bytes, Floats, Ints, Table, column

TABLES = {
    "bus": "buses",
    "branch": "branches",
    "source": "sources",
    "switch": "switches",
    "load": "loads",
    "generator": "generators",
    "shunt": "shunts",
}
"""Each element's attribute of `Network`, which also names its sheet in a workbook."""
REGULATOR_RATIO = 1.2
"""A transformer whose voltages have a lower ratio is a regulator, which may be fed either way."""


class Kind(IntEnum):
    """What a branch is."""

    LINE = 0
    TRANSFORMER = 1
    COUPLER = 2
    """The path through a bus-bus switch, usually with no impedance."""
    SOURCE_IMPEDANCE = 3
    """The grid behind a source. Its losses are not the network's."""


class End(IntEnum):
    """Ends of a branch, as bits: those that a switch disconnects, or those that are connected."""

    NONE = 0
    FROM = 1
    TO = 2
    BOTH = 3


class Device(IntEnum):
    """What a switch is, and so what it may be asked to do."""

    UNKNOWN = 0
    """Taken to be able to make and break load."""
    BREAKER = 1
    LOAD_SWITCH = 2
    DISCONNECTOR = 3
    """Cannot make or break load, so it is locked by default."""


class Buses(Table):
    """Nodes. An auxiliary bus, such as a transformer's star point, is one that the user's file does not have."""

    kv: Floats = column(float)
    v_min_pu: Floats = column(float, nan)
    v_max_pu: Floats = column(float, nan)
    x: Floats = column(float, nan)
    y: Floats = column(float, nan)
    auxiliary: Bools = column(bool, False)


class Sources(Table):
    """Ideal voltage sources, with limits on the power that each delivers. Power taken back is negative."""

    bus: Ints = column(np.int64)
    v_pu: Floats = column(float, 1.0)
    angle_deg: Floats = column(float, 0.0)
    min_p_kw: Floats = column(float, nan)
    max_p_kw: Floats = column(float, nan)
    min_q_kvar: Floats = column(float, nan)
    max_q_kvar: Floats = column(float, nan)
    max_s_kva: Floats = column(float, nan)
    faults_per_year: Floats = column(float, nan)
    repair_hours: Floats = column(float, nan)


class Injections(Table):
    """Power at 1 p.u. The fractions are the constant-impedance and constant-current shares of P and Q."""

    bus: Ints = column(np.int64)
    p_kw: Floats = column(float)
    q_kvar: Floats = column(float, 0.0)
    p_impedance_fraction: Floats = column(float, 0.0)
    p_current_fraction: Floats = column(float, 0.0)
    q_impedance_fraction: Floats = column(float, 0.0)
    q_current_fraction: Floats = column(float, 0.0)


class Loads(Injections):
    """Consumption. After a fault, `priority` 1 is restored first, then 2, and loads that have none last."""

    customers: Floats = column(float, nan)
    priority: Floats = column(float, nan)


class Generators(Injections):
    """Production. With `v_set_pu`, Q is whatever holds the bus at that voltage."""

    v_set_pu: Floats = column(float, nan)


class Shunts(Table):
    """Fixed admittances, by what they consume at 1 p.u.: a capacitor has negative `q_kvar`."""

    bus: Ints = column(np.int64)
    p_kw: Floats = column(float, 0.0)
    q_kvar: Floats = column(float, 0.0)


class Branches(Table):
    """An ideal transformer at the from end, then a pi section, as in MATPOWER.

    `ratio` is off-nominal: 1 means the ratio of the buses' `kv`. With no load, the to end lags by `shift_deg`.
    Ohms and microsiemens, of both shunt legs too, are referred to the to bus's `kv`. Loading is the larger of the
    two ends' currents, each over its own rating; `max_loading_percent` is the limit on it. After a fault
    `emergency_loading_percent` takes its place, if given. `faults_per_year` is for the whole branch, and wins over
    `faults_per_km_year`.
    """

    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    kind: Bytes = column(np.uint8, Kind.LINE)
    r_ohm: Floats = column(float)
    x_ohm: Floats = column(float)
    g_from_us: Floats = column(float, 0.0)
    b_from_us: Floats = column(float, 0.0)
    g_to_us: Floats = column(float, 0.0)
    b_to_us: Floats = column(float, 0.0)
    ratio: Floats = column(float, 1.0)
    shift_deg: Floats = column(float, 0.0)
    rating_from_a: Floats = column(float, nan)
    rating_to_a: Floats = column(float, nan)
    max_loading_percent: Floats = column(float, 100.0)
    emergency_loading_percent: Floats = column(float, nan)
    length_km: Floats = column(float, nan)
    faults_per_km_year: Floats = column(float, nan)
    faults_per_year: Floats = column(float, nan)
    repair_hours: Floats = column(float, nan)


class Switches(Table):
    """A branch has any number of switches, and cannot open if it has none.

    `locked` is what the file says. Transformer switches, busbar couplers and disconnectors are also locked by default,
    so readers need not mark them. `rating_a` limits the current at the switch's end of its branch, or at both.
    A `remote` switch is operated from the control room, so restoration prefers it.
    """

    branch: Ints = column(np.int64)
    end: Bytes = column(np.uint8, End.BOTH)
    closed: Bools = column(bool, True)
    locked: Bools = column(bool, False)
    device: Bytes = column(np.uint8, Device.UNKNOWN)
    rating_a: Floats = column(float, nan)
    remote: Bools = column(bool, False)
