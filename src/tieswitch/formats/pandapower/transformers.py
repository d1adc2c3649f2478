"""Reading two- and three-winding transformers as pi sections."""

from math import nan, sqrt
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.lines import loading_limit
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.pandapower.taps import Steps, tap, tap_table
from tieswitch.formats.shared.frame import Frame, Phasors
from tieswitch.network.columns import Complexes, Floats, Ints
from tieswitch.network.elements import Branches, Kind

SIDES = ("hv", "mv", "lv")


def add_trafos(net: Reading, trafo: Frame) -> Ints:
    """Add two-winding transformers, and return their branch rows."""
    steps = tap_table(net, trafo)
    sn_mva, parallel = trafo.positive("sn_mva"), trafo.positive("parallel", 1)
    rated_kv = {side: trafo.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    tapped_kv = {side: kv.astype(complex) for side, kv in rated_kv.items()}
    for prefix in ("tap", "tap2"):
        tap_side, factor = tap(net, steps, ("hv", "lv"), prefix)
        for side, kv in tapped_kv.items():
            kv *= np.where(tap_side == side, factor, 1)
    z_per_mva = _short_circuit_pu(steps, "") / (sn_mva * parallel)
    hv_share = (trafo.optional(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    rating_kva = sn_mva * parallel * trafo.positive("df", 1, nan) * 1e3
    return _add_windings(
        net,
        trafo,
        (trafo.rows_in(net.bus, "hv_bus"), trafo.rows_in(net.bus, "lv_bus")),
        (tapped_kv["hv"], tapped_kv["lv"]),
        z_per_mva,
        z_per_mva.real * next(hv_share) + 1j * z_per_mva.imag * next(hv_share),
        _magnetising_mva(trafo, sn_mva) * parallel,
        trafo.numbers("shift_degree", 0),
        **trafo.labels(),
        **net.fault_data(trafo, Branches),
        rating_from_a=rating_kva / sqrt(3) / rated_kv["hv"],
        rating_to_a=rating_kva / sqrt(3) / rated_kv["lv"],
    )


def add_trafos3w(net: Reading, trafo: Frame) -> Ints:
    """Add three-winding transformers as stars, and return the branch rows of the hv, mv and lv legs."""
    steps = tap_table(net, trafo)
    buses = [trafo.rows_in(net.bus, f"{side}_bus") for side in SIDES]
    star = net.add_inner_buses(trafo, ":star", buses[0])
    sn_mva = [trafo.positive(f"sn_{side}_mva") for side in SIDES]
    rated_kv = [trafo.positive(f"vn_{side}_kv") for side in SIDES]
    # pandapower's hv, mv and lv short-circuit voltages are those of the pairs hv-mv, mv-lv and lv-hv.
    pairs = [
        _short_circuit_pu(steps, f"_{side}") / np.minimum(sn_mva[leg], sn_mva[(leg + 1) % 3])
        for leg, side in enumerate(SIDES)
    ]
    tap_side, factor = tap(net, steps, SIDES)
    at_star = trafo.optional_flags("tap_at_star_point")
    void = at_star & ~steps.used & np.isnan(trafo.numbers("tap_step_degree", 0, nan)) & (factor != 1)
    net.note(trafo, void, "the tap at the star point has no effect, as in runpp, because tap_step_degree is empty")
    trafo.refuse(
        at_star & ~steps.used & (trafo.texts("tap_changer_type") == "Ideal") & (factor != 1),
        "an ideal phase shifter at the star point is not modelled",
    )
    factor[void] = 1
    loss_side = trafo.texts("loss_side") if "loss_side" in trafo else net.options.trafo3w_losses

    rows, fault_data = [], net.fault_data(trafo, Branches)
    for leg, side in enumerate(SIDES):
        outer_kv = rated_kv[leg] * np.where((tap_side == side) & ~at_star, factor, 1)
        star_kv = rated_kv[0] / np.where((tap_side == side) & at_star, factor, 1)
        z_per_mva = (pairs[leg] + pairs[leg - 1] - pairs[leg - 2]) / 2
        rating = {"rating_to_a" if leg else "rating_from_a": sn_mva[leg] * 1e3 / sqrt(3) / rated_kv[leg]}
        rows.append(
            _add_windings(
                net,
                trafo,
                (star, buses[leg]) if leg else (buses[leg], star),
                (star_kv, outer_kv) if leg else (outer_kv, star_kv),
                z_per_mva,
                z_per_mva / 2,
                _magnetising_mva(trafo, sn_mva[leg]) * (loss_side == side),
                trafo.numbers(f"shift_{side}_degree", 0) if leg else np.zeros(len(trafo)),
                **trafo.labels(f":{side}"),
                **rating,
                **fault_data,
            )
        )
        if "faults_per_year" in fault_data:  # the first leg has all of the unit's faults
            fault_data["faults_per_year"] = 0 * fault_data["faults_per_year"]
    if net.options.trafo3w_losses == "star":
        trafo.refuse(~net.live[buses[0]], "iron losses at the star point are not modelled with hv_bus out of service")
        y_us = _magnetising_mva(trafo, sn_mva[0]) / rated_kv[0] ** 2 * 1e6
        net.branches["g_to_us"][rows[0]] += y_us.real
        net.branches["b_to_us"][rows[0]] += y_us.imag
    return np.array(rows)


def _short_circuit_pu(steps: Steps, side: str) -> Complexes:
    vk, vkr = steps.numbers(f"vk{side}_percent") / 100, steps.numbers(f"vkr{side}_percent") / 100
    steps.frame.refuse(np.abs(vkr) > np.abs(vk), f"vkr{side}_percent is larger than vk{side}_percent")
    return vkr + 1j * np.sign(vk) * np.sqrt(vk**2 - vkr**2)


def _magnetising_mva(trafo: Frame, sn_mva: Floats) -> Complexes:
    iron_mw = trafo.numbers("pfe_kw") / 1e3
    return iron_mw - 1j * np.sqrt(np.maximum((trafo.numbers("i0_percent") / 100 * sn_mva) ** 2 - iron_mw**2, 0))


def _add_windings(
    net: Reading,
    trafo: Frame,
    ends: tuple[Ints, Ints],
    tapped_kv: tuple[Any, Any],
    z_per_mva: Complexes,
    z_from_per_mva: Phasors,
    y_mva: Complexes,
    shift_deg: Floats,
    **columns: Any,
) -> Ints:
    """Add T sections, given per unit of 1 MVA and the tapped voltages. `z_from_per_mva` is the T's first arm."""
    leg_from = leg_to = y_mva / 2
    if net.options.trafo_model == "t":
        z_to_per_mva = z_per_mva - z_from_per_mva
        series = z_per_mva + z_from_per_mva * z_to_per_mva * y_mva
        leg_from = np.where(series == 0, leg_from, y_mva * z_to_per_mva / series)
        leg_to = np.where(series == 0, leg_to, y_mva * z_from_per_mva / series)
        z_per_mva = series
    base_ohm = np.abs(tapped_kv[1]) ** 2
    turns = tapped_kv[0] / tapped_kv[1]
    return net.add_branches(
        z_per_mva * base_ohm,
        leg_from / base_ohm,
        leg_to / base_ohm,
        from_bus=ends[0],
        to_bus=ends[1],
        kind=Kind.TRANSFORMER,
        ratio=np.abs(turns) * net.buses["kv"][ends[1]] / net.buses["kv"][ends[0]],
        shift_deg=shift_deg * net.options.calculate_voltage_angles + np.angle(turns, deg=True),
        max_loading_percent=loading_limit(trafo),
        **columns,
    )
