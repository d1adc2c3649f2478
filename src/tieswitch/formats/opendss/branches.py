"""Which of a circuit's elements make up each branch."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import nan

import numpy as np

from tieswitch.network.columns import Floats
from tieswitch.network.elements import REGULATOR_RATIO, Branches, Kind
from tieswitch.opendss.conductors import Conductors
from tieswitch.opendss.survey import Carrier, Survey


@dataclass
class Bundle:
    """One branch: an element, several on different phases between the same buses, or one winding of a star."""

    buses: tuple[int, int]
    members: list[Carrier] = field(default_factory=list)
    terminals: list[tuple[int, Carrier, int, int]] = field(default_factory=list)
    """Each one's number, its element, its place there, and the side of the branch that it is on."""
    winding: int | None = None

    @property
    def id(self) -> str:
        return "+".join(each.name for each in self.members) + ("" if self.winding is None else f":{self.winding + 1}")

    @property
    def is_line(self) -> bool:
        return all(each.kind == "line" for each in self.members)

    def is_open(self, member: Carrier) -> bool:
        return any(each is member and each.is_open_at(end) for _, each, end, _ in self.terminals)

    @property
    def all_open(self) -> bool:
        return all(map(self.is_open, self.members))


def buses_of(carrier: Carrier, survey: Survey) -> list[int]:
    """By terminal; -1 for one that is wholly grounded."""
    return list(survey.node_bus[carrier.nodes.max(axis=1)].tolist())


def bundles_of(survey: Survey, conductors: Conductors) -> tuple[list[Bundle], list[Carrier]]:
    """The branches, and the transformers that join three buses or more. Their star points follow the buses."""
    bundles, stars, between = list[Bundle](), list[Carrier](), defaultdict[frozenset[int], list[Bundle]](list)
    for first, carrier in zip(conductors.first_terminal.tolist(), survey.carriers, strict=True):
        at = buses_of(carrier, survey)
        buses = [each for each in dict.fromkeys(at) if each >= 0]
        if len(buses) > 2:
            for bus in buses:
                terminals = [(first + end, carrier, end, 0) for end, each in enumerate(at) if each == bus]
                bundles.append(Bundle((bus, len(survey.buses) + len(stars)), [carrier], terminals, at.index(bus)))
            stars.append(carrier)
        elif len(buses) == 2:
            beside = between[frozenset(buses)]
            bundle = next((each for each in beside if all(_complements(carrier, one) for one in each.members)), None)
            if bundle is None:
                beside.append(bundle := Bundle((buses[0], buses[1])))
                bundles.append(bundle)
            bundle.members.append(carrier)
            bundle.terminals += [
                (first + end, carrier, end, bundle.buses.index(bus)) for end, bus in enumerate(at) if bus >= 0
            ]
    return bundles, stars


def _complements(one: Carrier, other: Carrier) -> bool:
    """Whether two elements between the same buses make no loop. The coils of an open delta share a node."""
    nodes, others = (set(each.nodes.ravel().tolist()) - {0} for each in (one, other))
    if one.windings or other.windings:
        return max(one.phases, other.phases) == 1 and nodes != others
    return not nodes & others


def _kind(bundle: Bundle, kv: Floats) -> Kind:
    """A regulator or reactor is no supply, and has no breakers: it lies in a feeder like a closed coupler."""
    if bundle.is_line:
        return Kind.LINE
    low, high = sorted(kv[list(bundle.buses)])
    has_windings = any(each.windings for each in bundle.members)
    is_regulator = high < REGULATOR_RATIO * low and bundle.winding is None
    return Kind.TRANSFORMER if has_windings and not is_regulator else Kind.COUPLER


def _impedance_ohm(bundle: Bundle, kv: Floats) -> complex:
    """Of one phase, at the to bus. Only the search uses it, and only the resistance."""

    def of(carrier: Carrier) -> complex:
        if not carrier.windings:
            return carrier.z_ohm
        windings = carrier.windings[:2] if bundle.winding is None else [carrier.windings[bundle.winding]]
        r_pu = sum(each.r_percent for each in windings) / 100
        return complex(r_pu * 1000 * kv[bundle.buses[1]] ** 2 / 3 * carrier.phases / (carrier.windings[0].kva or 1.0))

    return sum(map(of, bundle.members)) / len(bundle.members)


def _given(values: list[float]) -> list[float]:
    return [each for each in values if each >= 0]


def branches_of(bundles: list[Bundle], kv: Floats) -> Branches:
    """A transformer is rated at its first winding, as OpenDSS rates it."""
    rated = [[each for each in bundle.members if each.normal_a > 0 and not bundle.winding] for bundle in bundles]
    z_ohm = np.array([_impedance_ohm(each, kv) for each in bundles], dtype=complex)
    emergency = [
        [100 * each.emergency_a / each.normal_a for each in some if each.emergency_a >= each.normal_a] for some in rated
    ]
    faults = [_given([each.faults_per_year for each in bundle.members if not bundle.winding]) for bundle in bundles]
    return Branches(
        id=[each.id for each in bundles],
        from_bus=[each.buses[0] for each in bundles],
        to_bus=[each.buses[1] for each in bundles],
        kind=[_kind(each, kv) for each in bundles],
        r_ohm=np.maximum(z_ohm.real, 0.0),
        x_ohm=z_ohm.imag,
        rating_from_a=[min((each.normal_a for each in some), default=nan) for some in rated],
        emergency_loading_percent=[min(each, default=nan) for each in emergency],
        length_km=[max(_given([each.length_km for each in bundle.members]), default=nan) for bundle in bundles],
        faults_per_year=[sum(each) if each else nan for each in faults],
        repair_hours=[max(_given([each.repair_hours for each in bundle.members]), default=nan) for bundle in bundles],
    )
