"""Reading sources, loads, generation and shunts."""

from math import inf, nan
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.options import Options
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.pandapower.taps import Steps
from tieswitch.formats.shared.draft import Rows
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Floats
from tieswitch.network.elements import Kind, Loads, Sources

SOURCE_LIMITS = {"min_p_kw": "min_p_mw", "max_p_kw": "max_p_mw", "min_q_kvar": "min_q_mvar", "max_q_kvar": "max_q_mvar"}
"""The model's columns and pandapower's. In both, what a source delivers is positive."""
_NO_LIMIT_MW = 1e9  # what pandapower and its converters write for "none"


def add_injections(net: Reading) -> None:
    """Add every element that stands at one bus."""
    _add_sources(net)
    for name, rows, sign in (("load", net.loads, 1), ("sgen", net.generators, 1), ("storage", net.generators, -1)):
        frame = net.in_service(name, "bus")
        scale = sign * frame.numbers("scaling", 1)
        _add(net, rows, frame, _set_point(net, frame, "p_mw") * scale, _set_point(net, frame, "q_mvar") * scale)
    for name, rows in (("asymmetric_load", net.loads), ("asymmetric_sgen", net.generators)):
        frame = net.in_service(name, "bus")
        p_mw, q_mvar = (sum(frame.numbers(each.format(phase)) for phase in "abc") for each in ("p_{}_mw", "q_{}_mvar"))
        _add(net, rows, frame, p_mw * frame.numbers("scaling", 1), q_mvar * frame.numbers("scaling", 1))
        net.note(frame, np.ones(len(frame), dtype=bool), "the three phases are summed, as in runpp")
    _add_motors(net)
    _add_shunts(net)
    _add_wards(net)


def power_limit(frame: Frame, column: str) -> Floats:
    """A bound in MW, Mvar or MVA, or NaN."""
    limit = frame.limit(column)
    return np.where(np.abs(limit) < _NO_LIMIT_MW, limit, nan)


def enforced_range(options: Options, frame: Frame, column: str) -> tuple[Floats, Floats]:
    """The range to which `runpp` cuts `p_mw` or `q_mvar`, before scaling."""
    enforced = frame.name in ("sgen", "gen") and (
        options.enforce_p_lims if column == "p_mw" else options.enforce_q_lims
    )
    if not enforced:
        return np.full(len(frame), -inf), np.full(len(frame), inf)
    return frame.unbounded(f"min_{column}", -inf), frame.unbounded(f"max_{column}", inf)


def _set_point(net: Reading, frame: Frame, column: str) -> Floats:
    return frame.numbers(column).clip(*enforced_range(net.options, frame, column))


def _add(net: Reading, rows: Rows, frame: Frame, p_mw: Floats, q_mvar: Floats | float = 0.0, **columns: Any) -> None:
    at = {"bus": frame.rows_in(net.bus, "bus")} | columns
    at |= net.fault_data(frame, Loads) if rows is net.loads else {}
    rows.add(len(frame), **frame.labels(), p_kw=p_mw * 1e3, q_kvar=q_mvar * 1e3, **at)


def _add_sources(net: Reading) -> None:
    grid, gen = net.in_service("ext_grid", "bus"), net.in_service("gen", "bus")
    angle_deg = grid.numbers("va_degree", 0) * net.options.calculate_voltage_angles
    bus = grid.rows_in(net.bus, "bus")
    _add_source_rows(net, grid, bus=bus, angle_deg=angle_deg)

    angle_at_bus = np.zeros(len(net.bus))  # a slack generator has no angle of its own
    angle_at_bus[bus] = angle_deg
    is_slack = gen.flags("slack", False)
    slack, gen = gen.where(is_slack), gen.where(~is_slack)
    bus = slack.rows_in(net.bus, "bus")
    _add_source_rows(net, slack, bus=bus, angle_deg=angle_at_bus[bus])
    p_mw = _set_point(net, gen, "p_mw") * gen.numbers("scaling", 1)
    _add(net, net.generators, gen, p_mw, v_set_pu=gen.positive("vm_pu"))


def _add_source_rows(net: Reading, frame: Frame, **columns: Any) -> None:
    """As in pandapower's optimal power flow, `scaling` does not apply to limits."""
    limits = {ours: power_limit(frame, theirs) * 1e3 for ours, theirs in SOURCE_LIMITS.items()}
    sn_mva = power_limit(frame, "sn_mva")
    limits["max_s_kva"] = np.where(sn_mva > 0, sn_mva * 1e3, nan)
    columns |= net.fault_data(frame, Sources)
    net.sources.add(len(frame), **frame.labels(), v_pu=frame.positive("vm_pu"), **limits, **columns)


def _add_motors(net: Reading) -> None:
    motor = net.in_service("motor", "bus")
    p_mw = motor.numbers("pn_mech_mw") * motor.numbers("loading_percent") / motor.positive("efficiency_percent")
    p_mw *= motor.numbers("scaling", 1)
    cos_phi = motor.positive("cos_phi")
    motor.refuse(cos_phi > 1, "cos_phi is above 1", "cos_phi")
    _add(net, net.loads, motor, p_mw, np.abs(p_mw) * np.tan(np.arccos(cos_phi)))


def _add_shunts(net: Reading) -> None:
    shunt = net.in_service("shunt", "bus")
    steps = Steps(net, shunt, shunt.optional_flags("step_dependency_table"), "shunt_characteristic_table", "step")
    voltage_ratio = net.kv[shunt.rows_in(net.bus, "bus")] / shunt.positive("vn_kv", nan, nan)
    scale = np.nan_to_num(voltage_ratio, nan=1) ** 2 * np.where(steps.used, 1, shunt.numbers("step", 1))
    _add(net, net.shunts, shunt, steps.numbers("p_mw") * scale, steps.numbers("q_mvar") * scale)


def _add_wards(net: Reading) -> None:
    ward, xward = net.in_service("ward", "bus"), net.in_service("xward", "bus")
    for frame in (ward, xward):
        _add(net, net.loads, frame, frame.numbers("ps_mw"), frame.numbers("qs_mvar"))
        _add(net, net.shunts, frame, frame.numbers("pz_mw"), frame.numbers("qz_mvar"))
    bus = xward.rows_in(net.bus, "bus")
    inner = net.add_inner_buses(xward, ":inner", bus)
    z_ohm = xward.numbers("r_ohm") + 1j * xward.numbers("x_ohm")
    net.add_branches(z_ohm, **xward.labels(), from_bus=inner, to_bus=bus, kind=Kind.SOURCE_IMPEDANCE)
    _add(net, net.generators, xward, np.zeros(len(xward)), bus=inner, v_set_pu=xward.positive("vm_pu"))
