"""From the engine's survey of a circuit to a network."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import nan, sqrt
from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.opendss.branches import branches_of, bundles_of, buses_of
from tieswitch.formats.opendss.hints import hints
from tieswitch.formats.opendss.switches import Switchgear
from tieswitch.network.columns import Floats
from tieswitch.network.elements import Buses, Generators, Loads, Sources
from tieswitch.network.model import Network, with_origin
from tieswitch.network.unbalanced import UnbalancedNetwork
from tieswitch.opendss.conductors import Conductors
from tieswitch.opendss.link import CircuitOrigin
from tieswitch.opendss.process import Session
from tieswitch.opendss.script import Script
from tieswitch.opendss.survey import Appliance, Survey


def network_of(session: Session, survey: Survey, all_lines: bool) -> Network:
    if not survey.sources:
        raise InputError("the circuit has no Vsource in service")
    conductors = Conductors(survey)
    bundles, stars = bundles_of(survey, conductors)
    to_ground_kv, is_floating = conductors.levels(survey)
    kv = sqrt(3) * np.append(to_ground_kv, [to_ground_kv[buses_of(each, survey)[0]] for each in stars])
    gear = Switchgear(survey, conductors, bundles, all_lines)
    x, y = np.vstack([survey.xy, np.full((len(stars), 2), nan)]).T
    v_min_pu, v_max_pu = _voltage_limits(session.script, survey)
    customers = [each.customers for each in survey.loads]
    sources = list({_bus(survey, each): each for each in reversed(survey.sources)}.values())[::-1]
    regulated = set(survey.regulated)
    network = UnbalancedNetwork(
        buses=Buses(
            id=[*survey.buses, *(f"{each.name}:star" for each in stars)],
            kv=kv,
            v_min_pu=v_min_pu,
            v_max_pu=v_max_pu,
            x=x,
            y=y,
            auxiliary=np.arange(len(kv)) >= len(survey.buses),
        ),
        branches=branches_of(bundles, kv),
        switches=gear.switches,
        sources=Sources(**_placed(survey, sources), v_pu=[each.v_pu for each in sources]),
        loads=Loads(**_powered(survey, survey.loads), customers=customers if set(customers) != {1} else nan),
        generators=Generators(**_powered(survey, survey.generators)),
        name=survey.name,
        frequency_hz=survey.frequency_hz,
        phases=gear.phases,
        barred=gear.barred,
        regulated=np.unique(
            [
                2 * row + side
                for row, bundle in enumerate(bundles)
                for _, member, end, side in bundle.terminals
                if (member.name, end + 1) in regulated
            ]
        ).astype(np.int64),
    )
    script = session.script
    notes = (*script.notes, *survey.notes, *gear.notes, *hints(script, survey, conductors, network))
    network = replace(network, notes=(*notes, *_doubts(survey, conductors, to_ground_kv)))
    origin = CircuitOrigin(script, survey, conductors, gear.terminal_half, gear.stays_open, is_floating, 0, session)
    return with_origin(network, origin)


def _bus(survey: Survey, appliance: Appliance) -> int:
    if not appliance.nodes.any():
        raise InputError(f"{appliance.name} is connected to the ground alone; check the nodes of its bus1")
    return int(survey.node_bus[appliance.nodes.max()])


def _placed(survey: Survey, appliances: list[Appliance]) -> dict[str, Any]:
    return {"id": [each.name for each in appliances], "bus": [_bus(survey, each) for each in appliances]}


def _powered(survey: Survey, appliances: list[Appliance]) -> dict[str, Any]:
    kva = np.array([each.kva for each in appliances], dtype=complex)
    return _placed(survey, appliances) | {"p_kw": kva.real, "q_kvar": kva.imag}


def _voltage_limits(script: Script, survey: Survey) -> tuple[float, float]:
    """Every circuit has OpenDSS's 0.95 and 1.05, so each counts only if the script sets it."""
    settings = " ".join(each.text for each in script.commands if each.text[:4].lower() == "set ")
    low, high = (
        limit if limit != default or re.search(name, settings, re.IGNORECASE) else nan
        for limit, default, name in zip(survey.v_limits_pu, (0.95, 1.05), ("normvmi", "normvma"), strict=True)
    )
    return low, high


def _doubts(survey: Survey, conductors: Conductors, to_ground_kv: Floats) -> Iterator[str]:
    lines = [each for each in survey.carriers if each.kind == "line"]
    if unrated := [each.name for each in lines if not each.normal_a > 0 and not each.is_switch]:
        yield (
            f"the loading of {len(unrated):,} of the {len(lines):,} lines is not checked, since they have no rating "
            f"but OpenDSS's default; set normamps for {listed(unrated, 3)}"
        )
    is_dead, is_live_bus = conductors.is_phase & ~conductors.live_now, conductors.buses_with(conductors.live_now)
    if len(rebased := np.flatnonzero(is_live_bus & (survey.base_kv > 0) & (survey.base_kv != to_ground_kv))):
        yield (
            f"bus {listed([survey.buses[each] for each in rebased])}: Set VoltageBases lacks this level, so voltages "
            "are in per unit of the transformer's rating"
        )
    if lacking := [each.name for each in survey.loads if is_live_bus[_bus(survey, each)] and is_dead[each.nodes].any()]:
        yield f"{listed(lacking)}: on a phase that has no supply in the file, which no plan tries to mend"
