"""Reading loads, generators and shunts, and the regulators that make some of them hold a voltage."""

from math import nan

import numpy as np

from tieswitch.formats.power_grid_model.phases import summed
from tieswitch.formats.power_grid_model.reading import Reading, coded
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Floats

CONSTANT_POWER, CONSTANT_IMPEDANCE, CONSTANT_CURRENT = range(3)
POWERS = ("sym_load", "asym_load", "sym_gen", "asym_gen")


def add_appliances(data: Reading) -> None:
    """Add everything but the sources that stands at one node."""
    regulator = data.connected("voltage_regulator")
    regulated = regulator.whole("regulated_object")
    known = np.concatenate([data.frame(component).index for component in POWERS])
    regulator.refuse(~np.isin(regulated, known), "regulated_object is not a load or generator", "regulated_object")
    v_set_pu = dict(zip(regulated.tolist(), regulator.positive("u_ref").tolist(), strict=True))
    for component in POWERS:
        frame = data.connected(component)
        v_pu = np.array([v_set_pu.get(id, nan) for id in frame.index.tolist()])
        holds = ~np.isnan(v_pu)
        _add_powers(data, frame.where(~holds))
        _add_powers(data, frame.where(holds), v_pu[holds])
        if component.startswith("asym"):
            data.note(frame, np.ones(len(frame), dtype=bool), "the three phases are summed, so unbalance goes unseen")
    bounded = ~np.isnan(regulator.limit("q_min")) | ~np.isnan(regulator.limit("q_max"))
    data.note(regulator, bounded, "q_min and q_max are not enforced, so power-grid-model's flow can differ")

    shunt = data.connected("shunt")
    bus = shunt.rows_in(data.node, "node")
    kw_per_siemens = data.kv[bus] ** 2 * 1e3
    p_kw, q_kvar = shunt.numbers("g1") * kw_per_siemens, -shunt.numbers("b1") * kw_per_siemens
    data.shunts.add(len(shunt), **shunt.labels(), bus=bus, p_kw=p_kw, q_kvar=q_kvar)


def _add_powers(data: Reading, frame: Frame, v_set_pu: Floats | None = None) -> None:
    """A load that holds a voltage becomes a generator of negative power, since only those can."""

    def kilo(attribute: str) -> Floats:
        return (summed(frame, attribute) if frame.name.startswith("asym") else frame.numbers(attribute)) / 1e3

    kind, is_load = coded(frame, "type", 3), frame.name.endswith("load")
    if v_set_pu is None:
        rows = data.loads if is_load else data.generators
        powers = {"p_kw": kilo("p_specified"), "q_kvar": kilo("q_specified")}
    else:
        rows = data.generators
        powers = {"p_kw": kilo("p_specified") * (-1 if is_load else 1), "v_set_pu": v_set_pu}
    for power in "pq":
        powers[f"{power}_impedance_fraction"] = kind == CONSTANT_IMPEDANCE
        powers[f"{power}_current_fraction"] = kind == CONSTANT_CURRENT
    rows.add(len(frame), **frame.labels(), bus=frame.rows_in(data.node, "node"), **powers)
