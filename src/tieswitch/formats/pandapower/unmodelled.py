"""What a net can say that the model cannot: refused if the flow would be wrong, else named in a note."""

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.controllers import has_series
from tieswitch.formats.pandapower.document import SOURCE_IMPEDANCE, is_table
from tieswitch.formats.pandapower.injections import power_limit
from tieswitch.formats.pandapower.reading import Reading

_MODELLED = {
    *("bus", "line", "impedance", "trafo", "trafo3w", "switch", "ext_grid", "gen", "sgen", "storage", "load", "motor"),
    *("asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward"),
}
_NOT_MODELLED = {"dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc"}
_INERT = {"protection", "bus_dc"}


def refuse_unmodelled(net: Reading) -> None:
    """Refuse what is in service and not modelled. A table with results is an element, also in later versions."""
    for name, value in net.entries.items():
        is_element = name in _NOT_MODELLED or (f"res_{name}" in net.entries and is_table(value))
        if is_element and name not in _MODELLED | _INERT:
            frame = net.table(name)
            if (active := frame.optional_flags("in_service", True)).any():
                raise InputError(f"{frame.named(active)}: this element is not modelled; take it out of service")
    if net.options.distributed_slack and _sharing_the_slack(net) > 1:
        raise InputError("user_pf_options: distributed_slack is not modelled; switch it off")
    if net.options.tdpf and net.in_service("line", "from_bus", "to_bus").optional_flags("tdpf").any():
        raise InputError("user_pf_options: tdpf is not modelled; switch it off")


def _sharing_the_slack(net: Reading) -> int:
    gen, xward = net.in_service("gen", "bus"), net.in_service("xward", "bus")
    shares = gen.flags("slack", False) | (gen.optional("slack_weight", 0) != 0)
    return len(net.in_service("ext_grid", "bus")) + int(shares.sum() + (xward.optional("slack_weight", 0) != 0).sum())


def note_unchecked(net: Reading) -> None:
    """Name the controls that are not run and the limits that are not checked."""
    controller, protection = net.table("controller"), net.table("protection")
    active, timed = controller.optional_flags("in_service", True), has_series(controller)
    net.note(controller, active & ~timed, "controllers are not run, as in a plain runpp")
    net.note(controller, active & timed, "ConstControl's time series count only with --profiles embedded")
    net.note(protection, protection.optional_flags("in_service", True), "the currents that trip it are not checked")
    if net.options.trafo_loading == "power":
        net.notes.append("user_pf_options: transformer loading is by current here, not by power")
    if not net.options.calculate_voltage_angles:
        net.notes.append("user_pf_options: calculate_voltage_angles is off, so phase shifts go unseen when switching")
    impedance = net.in_service("impedance", "from_bus", "to_bus")
    own = ~impedance.optional_flags(SOURCE_IMPEDANCE)
    net.note(impedance, own, "sn_mva is taken as the base of its per-unit values, and is not checked as a rating")
    for column in ("min_vm_nminus1_pu", "max_vm_nminus1_pu"):
        net.note(net.bus, net.bus.limit(column) > 0, f"{column} is not checked")
    _note_generators(net)
    _note_positions(net)


def _note_generators(net: Reading) -> None:
    gen, sgen = net.in_service("gen", "bus"), net.in_service("sgen", "bus")
    slack, curve = gen.flags("slack", False), gen.optional_flags("reactive_capability_curve")
    bounded = curve | (gen.limit("sn_mva") > 0)
    bounded |= ~np.isnan([power_limit(gen, "min_q_mvar"), power_limit(gen, "max_q_mvar")]).all(axis=0)
    net.note(
        gen,
        bounded & ~slack,
        "it holds its voltage whatever Q that takes; its limits on Q and its sn_mva are not checked"
        + ", although enforce_q_lims is set, so runpp's flow can differ" * net.options.enforce_q_lims,
    )
    net.note(gen, curve & slack, "its reactive capability curve is not checked")
    v_pu = gen.numbers("vm_pu")
    outside = (v_pu < gen.limit("min_vm_pu")) | (v_pu > gen.limit("max_vm_pu"))
    net.note(gen, outside, "vm_pu is outside its own min_vm_pu and max_vm_pu, and is held all the same")
    if net.options.enforce_q_lims:
        curve = sgen.optional_flags("reactive_capability_curve")
        net.note(sgen, curve, "its reactive capability curve is not applied, so runpp's flow can differ")


def _note_positions(net: Reading) -> None:
    for name in ("trafo", "trafo3w"):
        trafo = net.in_service(name, "hv_bus", "lv_bus")
        for tap in ("tap", "tap2"):
            position, ends = trafo.limit(f"{tap}_pos"), (trafo.limit(f"{tap}_min"), trafo.limit(f"{tap}_max"))
            outside = (position < np.minimum(*ends)) | (position > np.maximum(*ends))
            net.note(trafo, outside, f"{tap}_pos is outside {tap}_min and {tap}_max, and is used as it is, as in runpp")
    shunt = net.in_service("shunt", "bus")
    net.note(shunt, shunt.limit("step") > shunt.limit("max_step"), "step is above max_step, and is used as it is")
