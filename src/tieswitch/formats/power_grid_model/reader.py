"""From input data to the network that power-grid-model's symmetric flow would solve."""

from math import pi, sqrt
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.appliances import POWERS, add_appliances
from tieswitch.formats.power_grid_model.dataset import Dataset
from tieswitch.formats.power_grid_model.phases import capacitance_f, series_ohm
from tieswitch.formats.power_grid_model.reading import Reading
from tieswitch.formats.power_grid_model.transformers import add_three_winding_transformers, add_transformers
from tieswitch.formats.shared.frame import Frame, Phasors
from tieswitch.formats.shared.states import Cells
from tieswitch.network.columns import Complexes, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network

FREQUENCY_HZ = 50.0
"""The data has no frequency. This is power-grid-model's default."""
IDEAL_SK_VA = 1e16
"""A source this strong drops 1e-10 p.u. for each MVA, and is taken as ideal."""

_MODELLED = {
    *("node", "line", "link", "generic_branch", "transformer", "three_winding_transformer"),
    *("asym_line", "source", "shunt", *POWERS, "voltage_regulator", "transformer_tap_regulator"),
}


def read_dataset(dataset: Dataset, frequency_hz: float = FREQUENCY_HZ) -> tuple[Network, list[Cells]]:
    """The network, and where the data keeps its switch states."""
    with np.errstate(all="ignore"):  # whatever overflows is named by the network's validation
        data = Reading(dataset)
        _check_the_rest(data)
        _add_lines(data, frequency_hz)
        link = data.frame("link")
        _add_branches(data, link, np.zeros(len(link), dtype=complex), 0.0, kind=Kind.COUPLER)
        _add_generic_branches(data)
        add_transformers(data)
        add_three_winding_transformers(data)
        _add_sources(data)
        add_appliances(data)
        data.fold_self_loops()
        return data.network("", frequency_hz), data.cells


def _check_the_rest(data: Reading) -> None:
    for name, frame in data.frames.items():
        understood = name in _MODELLED or name == "fault" or name.endswith("_sensor")
        if not understood and (active := frame.optional_flags("status", True)).any():
            raise InputError(f"{frame.named(active)}: this component is not modelled")
    regulator = data.frame("transformer_tap_regulator")
    text = "taps stay where they are, as in a plain power flow, and u_set and u_band are not checked"
    data.note(regulator, regulator.optional_flags("status", True), text)


def _ends(data: Reading, frame: Frame) -> tuple[Ints, Ints]:
    return frame.rows_in(data.node, "from_node"), frame.rows_in(data.node, "to_node")


def _add_branches(data: Reading, frame: Frame, z_ohm: Complexes, y_s: Phasors | float, **columns: Any) -> None:
    from_bus, to_bus = _ends(data, frame)
    rows = data.add_branches(z_ohm, y_s / 2, y_s / 2, **frame.labels(), from_bus=from_bus, to_bus=to_bus, **columns)
    data.add_switches(frame, rows, {"from_status": End.FROM, "to_status": End.TO})


def _add_lines(data: Reading, frequency_hz: float) -> None:
    line, asym = data.frame("line"), data.frame("asym_line")
    for frame, z_ohm, y_s_per_rad in (
        (line, line.numbers("r1") + 1j * line.numbers("x1"), line.numbers("c1") * (line.numbers("tan1") + 1j)),
        (asym, series_ohm(asym), 1j * capacitance_f(asym)),
    ):
        from_bus, to_bus = _ends(data, frame)
        frame.refuse(np.abs(data.kv[from_bus] / data.kv[to_bus] - 1) > 1e-8, "its two nodes have different u_rated")
        rating_a = frame.rating("i_n")
        y_s = 2 * pi * frequency_hz * y_s_per_rad
        _add_branches(data, frame, z_ohm, y_s, rating_from_a=rating_a, rating_to_a=rating_a)
    data.note(asym, np.ones(len(asym), dtype=bool), "its phases are averaged, so unbalance goes unseen")


def _add_generic_branches(data: Reading) -> None:
    branch = data.frame("generic_branch")
    from_kv, to_kv = (data.kv[end] for end in _ends(data, branch))
    ratio, shift_deg = branch.positive("k", 1, 1), np.degrees(branch.optional("theta", 0))
    rating_kva = branch.rating("sn") / 1e3
    _add_branches(
        data,
        branch,
        branch.numbers("r1") + 1j * branch.numbers("x1"),
        branch.numbers("g1") + 1j * branch.numbers("b1"),
        kind=np.where((ratio == 1) & (shift_deg == 0) & (from_kv == to_kv), Kind.LINE, Kind.TRANSFORMER),
        ratio=ratio,
        shift_deg=shift_deg,
        rating_from_a=rating_kva / sqrt(3) / from_kv,
        rating_to_a=rating_kva / sqrt(3) / to_kv,
    )


def _add_sources(data: Reading) -> None:
    source = data.connected("source")
    bus = source.rows_in(data.node, "node")
    sk_va = source.unbounded("sk", 1e10)
    source.refuse(sk_va <= 0, "sk must be positive", "sk")
    weak = sk_va < IDEAL_SK_VA
    grid, kv = source.where(weak), data.kv[bus[weak]]
    rx = grid.optional("rx_ratio", 0.1)
    inner = data.buses.add(len(grid), id=grid.ids(":inner"), kv=kv, auxiliary=True)
    z_ohm = (kv * 1e3) ** 2 / sk_va[weak] * (rx + 1j) / np.hypot(rx, 1)
    data.add_branches(z_ohm, **grid.labels(), from_bus=inner, to_bus=bus[weak], kind=Kind.SOURCE_IMPEDANCE)
    bus[weak] = inner
    angle_deg = np.degrees(source.optional("u_ref_angle", 0))
    data.sources.add(len(source), **source.labels(), bus=bus, v_pu=source.positive("u_ref"), angle_deg=angle_deg)
