"""From input data to the network that power-grid-model's symmetric flow would solve."""

from math import nan, pi, sqrt
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset
from tieswitch.formats.power_grid_model.reading import Cells, Reading, coded, labels
from tieswitch.formats.power_grid_model.transformers import add_three_winding_transformers, add_transformers
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Complexes, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network

FREQUENCY_HZ = 50.0
"""The data has no frequency. This is power-grid-model's default."""
IDEAL_SK_VA = 1e16
"""A source this strong drops 1e-10 p.u. for each MVA, and is taken as ideal."""
CONSTANT_POWER, CONSTANT_IMPEDANCE, CONSTANT_CURRENT = range(3)

_MODELLED = {
    *("node", "line", "link", "generic_branch", "transformer", "three_winding_transformer"),
    *("source", "shunt", "sym_load", "sym_gen"),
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
        _add_appliances(data)
        return data.network("", frequency_hz), data.cells


def _check_the_rest(data: Reading) -> None:
    for name, frame in data.frames.items():
        understood = name in _MODELLED or name == "fault" or name.endswith("_sensor")
        if not understood and (active := frame.flags("status", True, True)).any():
            raise InputError(f"{frame.named(active)}: this component is not modelled")


def _ends(data: Reading, frame: Frame) -> tuple[Ints, Ints]:
    return frame.rows_in(data.node, "from_node"), frame.rows_in(data.node, "to_node")


def _add_branches(data: Reading, frame: Frame, z_ohm: Complexes, y_s: Complexes | float, **columns: Any) -> None:
    from_bus, to_bus = _ends(data, frame)
    rows = data.add_branches(z_ohm, y_s / 2, y_s / 2, **labels(frame), from_bus=from_bus, to_bus=to_bus, **columns)
    data.add_switches(frame, rows, {"from_status": End.FROM, "to_status": End.TO})


def _rating(frame: Frame, attribute: str) -> Any:
    rating = frame.limit(attribute)
    frame.refuse(rating < 0, f"{attribute} is negative", attribute)
    return np.where(rating == 0, nan, rating)


def _add_lines(data: Reading, frequency_hz: float) -> None:
    line = data.frame("line")
    from_bus, to_bus = _ends(data, line)
    line.refuse(np.abs(data.kv[from_bus] / data.kv[to_bus] - 1) > 1e-8, "its two nodes have different u_rated")
    y_s = 2 * pi * frequency_hz * line.numbers("c1") * (line.numbers("tan1") + 1j)
    z_ohm, rating_a = line.numbers("r1") + 1j * line.numbers("x1"), _rating(line, "i_n")
    _add_branches(data, line, z_ohm, y_s, rating_from_a=rating_a, rating_to_a=rating_a)


def _add_generic_branches(data: Reading) -> None:
    branch = data.frame("generic_branch")
    from_kv, to_kv = (data.kv[end] for end in _ends(data, branch))
    ratio, shift_deg = branch.positive("k", 1, 1), np.degrees(branch.optional("theta", 0))
    rating_kva = _rating(branch, "sn") / 1e3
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
    inner = data.buses.add(len(grid), id=grid.ids(suffix=":inner"), kv=kv, auxiliary=True)
    z_ohm = (kv * 1e3) ** 2 / sk_va[weak] * (rx + 1j) / np.hypot(rx, 1)
    data.add_branches(z_ohm, **labels(grid), from_bus=inner, to_bus=bus[weak], kind=Kind.SOURCE_IMPEDANCE)
    bus[weak] = inner
    angle_deg = np.degrees(source.optional("u_ref_angle", 0))
    data.sources.add(len(source), **labels(source), bus=bus, v_pu=source.positive("u_ref"), angle_deg=angle_deg)


def _add_appliances(data: Reading) -> None:
    for component, rows in (("sym_load", data.loads), ("sym_gen", data.generators)):
        frame = data.connected(component)
        kind = coded(frame, "type", 3)
        rows.add(
            len(frame),
            **labels(frame),
            bus=frame.rows_in(data.node, "node"),
            p_kw=frame.numbers("p_specified") / 1e3,
            q_kvar=frame.numbers("q_specified") / 1e3,
            p_impedance_fraction=kind == CONSTANT_IMPEDANCE,
            q_impedance_fraction=kind == CONSTANT_IMPEDANCE,
            p_current_fraction=kind == CONSTANT_CURRENT,
            q_current_fraction=kind == CONSTANT_CURRENT,
        )
    shunt = data.connected("shunt")
    bus = shunt.rows_in(data.node, "node")
    kw_per_siemens = data.kv[bus] ** 2 * 1e3
    p_kw, q_kvar = shunt.numbers("g1") * kw_per_siemens, -shunt.numbers("b1") * kw_per_siemens
    data.shunts.add(len(shunt), **labels(shunt), bus=bus, p_kw=p_kw, q_kvar=q_kvar)
