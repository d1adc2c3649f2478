"""Reading two- and three-winding transformers."""

from math import sqrt
from typing import Any

import numpy as np

from tieswitch.formats.power_grid_model.reading import Reading, coded
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Complexes, Floats, Ints
from tieswitch.network.elements import End, Kind


class _Taps:
    """Where the tap changers stand. As in power-grid-model, a position beyond the range counts as its end."""

    def __init__(self, frame: Frame, sides: int) -> None:
        self.frame, self.side = frame, coded(frame, "tap_side", sides)
        self.low, self.high = frame.whole("tap_min"), frame.whole("tap_max")
        self.nominal = frame.optional("tap_nom", 0)
        position = frame.optional("tap_pos")
        position = np.where(np.isnan(position), self.nominal, position)
        self.steps = position.clip(np.minimum(self.low, self.high), np.maximum(self.low, self.high)) - self.nominal

    def volts(self, side: int) -> Floats:
        """A winding's rated voltage at the tap."""
        change = np.where(self.high > self.low, 1, -1) * self.steps * self.frame.numbers("tap_size")
        volts: Floats = self.frame.positive(f"u{side + 1}") + change * (self.side == side)
        self.frame.refuse(volts <= 0, "the tap takes the winding's voltage below zero")
        return volts

    def value(self, attribute: str) -> Floats:
        """`uk` or `pk`, interpolated between the nominal tap and the end of the range."""
        nominal, towards_max = self.frame.numbers(attribute), self.steps * (self.high - self.nominal) > 0
        at_end = np.where(towards_max, self.frame.optional(f"{attribute}_max"), self.frame.optional(f"{attribute}_min"))
        reach = np.where(towards_max, self.high, self.low) - self.nominal
        return np.where(np.isnan(at_end) | (reach == 0), nominal, nominal + (at_end - nominal) * self.steps / reach)


def add_transformers(data: Reading) -> None:
    """Add the two-winding transformers."""
    frame = data.frame("transformer")
    taps, sn = _Taps(frame, 2), frame.positive("sn")
    ends = frame.rows_in(data.node, "from_node"), frame.rows_in(data.node, "to_node")
    rows = _add_windings(
        data,
        ends,
        (taps.volts(0), taps.volts(1)),
        _series(taps.value("uk") / sn, taps.value("pk") / sn**2),
        _magnetising_va(frame, sn),
        **frame.labels(),
        shift_deg=_shift_deg(frame, "clock"),
        rating_from_a=sn / sqrt(3) / data.kv[ends[0]] / 1e3,
        rating_to_a=sn / sqrt(3) / data.kv[ends[1]] / 1e3,
    )
    data.add_switches(frame, rows, {"from_status": End.FROM, "to_status": End.TO})


def add_three_winding_transformers(data: Reading) -> None:
    """Add each as three legs, from its nodes to a star point at the voltage of side 1."""
    frame = data.frame("three_winding_transformer")
    taps = _Taps(frame, 3)
    nodes = [frame.rows_in(data.node, f"node_{side}") for side in "123"]
    sn = [frame.positive(f"sn_{side}") for side in "123"]
    star = data.buses.add(len(frame), id=frame.ids(":star"), kv=data.kv[nodes[0]], auxiliary=True)
    pairs = [(pair, np.minimum(sn[leg], sn[(leg + 1) % 3])) for leg, pair in enumerate(("12", "23", "13"))]
    z = [taps.value(f"uk_{pair}") / power for pair, power in pairs]
    r = [taps.value(f"pk_{pair}") / power**2 for pair, power in pairs]
    for leg, side in enumerate("123"):
        rows = _add_windings(
            data,
            (nodes[leg], star),
            (taps.volts(leg), taps.volts(0)),
            _series((z[leg] + z[leg - 1] - z[leg - 2]) / 2, (r[leg] + r[leg - 1] - r[leg - 2]) / 2),
            _magnetising_va(frame, sn[0]) * (leg == 0),
            **frame.labels(f":{side}"),
            shift_deg=-_shift_deg(frame, f"clock_1{side}") if leg else 0.0,
            rating_from_a=sn[leg] / sqrt(3) / data.kv[nodes[leg]] / 1e3,
        )
        data.add_switches(frame, rows, {f"status_{side}": End.FROM}, f":{side}")


def _shift_deg(frame: Frame, attribute: str) -> Floats:
    clock = frame.whole(attribute)
    frame.refuse(np.abs(clock) > 12, f"{attribute} must be from -12 to 12", attribute)
    return np.fmod(clock, 12) * 30.0


def _series(magnitude: Floats, real: Floats) -> Complexes:
    return real + 1j * np.copysign(np.sqrt(np.maximum(magnitude**2 - real**2, 0)), magnitude)


def _magnetising_va(frame: Frame, sn: Floats) -> Complexes:
    return _series(np.abs(frame.numbers("i0")) * sn, frame.numbers("p0")).conj()


def _add_windings(
    data: Reading,
    ends: tuple[Ints, Ints],
    volts: tuple[Floats, Floats],
    z_per_va: Complexes,
    y_va: Complexes,
    **columns: Any,
) -> Ints:
    kv, leg_s = data.buses["kv"], y_va / volts[1] ** 2 / 2
    return data.add_branches(
        z_per_va * volts[1] ** 2,
        leg_s,
        leg_s,
        from_bus=ends[0],
        to_bus=ends[1],
        kind=Kind.TRANSFORMER,
        ratio=volts[0] * kv[ends[1]] / (volts[1] * kv[ends[0]]),
        **columns,
    )
