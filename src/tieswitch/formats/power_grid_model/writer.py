"""New input data from a network of another origin."""

from math import pi, sqrt
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.appliances import CONSTANT_CURRENT, CONSTANT_IMPEDANCE, CONSTANT_POWER
from tieswitch.formats.power_grid_model.dataset import Dataset
from tieswitch.formats.power_grid_model.reader import FREQUENCY_HZ, IDEAL_SK_VA
from tieswitch.formats.shared.exporting import Exporter, numbers_of
from tieswitch.formats.shared.fault_data import fault_data_in
from tieswitch.formats.shared.frame import Phasors
from tieswitch.network.bounds import has_limits
from tieswitch.network.columns import Bools, Floats, Ints, Texts, any_given
from tieswitch.network.elements import Device, End, Injections, Kind
from tieswitch.network.model import Network, connected_ends

_ID_LIMIT = 2**31


class Export(Exporter):
    """Hands out ids, which no two components of any kind may share."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.dataset: Dataset = {}
        self.id_changes: list[str] = []
        self._taken = np.zeros(0, dtype=np.int64)

    def ids(self, elements: str, own: Texts) -> Ints:
        """The elements' own numbers; if those are taken, the same plus a round number."""
        numbers, kept = numbers_of(own, _ID_LIMIT // 2)
        offset = 0
        if np.isin(numbers, self._taken).any():
            if max(numbers.max(), self._taken.max()) > _ID_LIMIT // 100:
                self.id_changes.append(f"{elements} are numbered afresh")
                return self.new_ids(len(own))
            step = 10 ** len(str(numbers.max()))
            offset = (int(self._taken.max()) // step + 1) * step
        if offset or not kept:
            self.id_changes.append(f"{elements} add {offset}" if kept else f"{elements} are numbered afresh")
        return self._take(numbers + offset)

    def new_ids(self, count: int) -> Ints:
        """Ids above all so far."""
        return self._take(self._taken.max(initial=0) + 1 + np.arange(count))

    def _take(self, numbers: Ints) -> Ints:
        if numbers.max(initial=0) >= _ID_LIMIT:
            raise InputError("the network's ids are too large for power-grid-model")
        self._taken = np.concatenate([self._taken, numbers])
        return numbers

    def add(self, component: str, which: Bools, **columns: Any) -> None:
        """Add some elements. The columns have a value for every element, or one for all."""
        if which.any():
            new = {name: np.broadcast_to(values, which.shape)[which] for name, values in columns.items()}
            old = self.dataset.get(component)
            self.dataset[component] = {name: np.append(old[name], new[name]) for name in new} if old else new


def new_dataset(network: Network) -> tuple[Dataset, list[str]]:
    """The data, and notes on what power-grid-model cannot hold."""
    with np.errstate(all="ignore"):  # every component's formulae run on every branch, and one result is chosen
        export = Export(network)
        behind = _source_impedances(export)
        is_branch, is_node = np.ones(len(network.branches), dtype=bool), np.ones(len(network.buses), dtype=bool)
        is_branch[behind[behind >= 0]] = is_node[network.sources.bus[behind >= 0]] = False
        branch_id, node = _branch_ids(export, is_branch), np.zeros(len(is_node), dtype=np.int64)
        node[is_node] = export.ids("buses", network.buses.id[is_node])
        export.add("node", is_node, id=node, u_rated=network.buses.kv * 1e3)
        _add_sources(export, behind, node)
        shunts = network.shunts
        y_s = (shunts.p_kw - 1j * shunts.q_kvar) / 1e3 / network.buses.kv[shunts.bus] ** 2
        kinds = (("sym_load", "loads", network.loads), ("sym_gen", "generators", network.generators))
        ids = [export.ids(elements, table.id) for _, elements, table in kinds]
        _add_shunts(export, export.ids("shunts", shunts.id), node[shunts.bus], y_s)
        for (component, _, table), own in zip(kinds, ids, strict=True):
            _add_powers(export, component, table, own, node)
        written_s = _add_branches(export, is_branch, branch_id, node)
        _add_uneven_legs(export, written_s / 2, node)
    _note_the_rest(export, is_branch)
    return export.dataset, export.notes


def _source_impedances(export: Export) -> Ints:
    """For each source, the branch that `sk` and `rx_ratio` can stand for, or -1."""
    network, sections, branches = export.network, export.sections, export.network.branches
    users = (network.sources, network.loads, network.generators, network.shunts)
    uses = np.bincount(np.concatenate([branches.from_bus, branches.to_bus, *(table.bus for table in users)]))
    fits = (branches.kind == Kind.SOURCE_IMPEDANCE) & sections.level & ~sections.has_legs & (branches.x_ohm > 0)
    fits[network.switches.branch] = False
    fits &= ~np.isin(branches.from_bus, network.sources.bus) | ~np.isin(branches.to_bus, network.sources.bus)
    branch_at = np.full(len(network.buses), -1)
    branch_at[branches.from_bus[fits]] = branch_at[branches.to_bus[fits]] = np.flatnonzero(fits)
    bus = network.sources.bus
    return np.where((uses[bus] == 2) & network.buses.auxiliary[bus], branch_at[bus], -1)


def _branch_ids(export: Export, is_branch: Bools) -> Ints:
    """A branch is its own switch here, so it takes its switch's id where each has just one."""
    network = export.network
    own, elements = network.branches.id.copy(), "branches"
    if np.array_equal(np.bincount(network.switches.branch, minlength=len(own)), is_branch):
        own[network.switches.branch], elements = network.switches.id, "switches"
    ids = np.zeros(len(own), dtype=np.int64)
    ids[is_branch] = export.ids(elements, own[is_branch])
    return ids


def _add_sources(export: Export, behind: Ints, node: Ints) -> None:
    sources, branches, sections = export.network.sources, export.network.branches, export.sections
    weak = behind >= 0
    bus, sk_va, rx = sources.bus.copy(), np.full(len(sources), IDEAL_SK_VA), np.full(len(sources), 0.1)
    rows = behind[weak]
    bus[weak] = branches.from_bus[rows] + branches.to_bus[rows] - bus[weak]
    sk_va[weak] = (sections.to_kv[rows] * 1e3) ** 2 / np.abs(sections.z_ohm[rows])
    rx[weak] = branches.r_ohm[rows] / branches.x_ohm[rows]
    export.add(
        "source",
        np.ones(len(sources), dtype=bool),
        id=export.ids("sources", sources.id),
        node=node[bus],
        status=1,
        u_ref=sources.v_pu,
        u_ref_angle=np.radians(sources.angle_deg),
        sk=sk_va,
        rx_ratio=rx,
    )


def _add_shunts(export: Export, ids: Ints, node: Ints, y_s: Phasors) -> None:
    export.add("shunt", np.ones(len(ids), dtype=bool), id=ids, node=node, status=1, g1=y_s.real, b1=y_s.imag)


def _add_powers(export: Export, component: str, table: Injections, own: Ints, node: Ints) -> None:
    """A component has one type of voltage dependence, so a mixed element becomes two or three."""
    impedance = table.p_kw * table.p_impedance_fraction + 1j * table.q_kvar * table.q_impedance_fraction
    current = table.p_kw * table.p_current_fraction + 1j * table.q_kvar * table.q_current_fraction
    parts_va = np.zeros((len(table), 3), dtype=complex)
    parts_va[:, CONSTANT_POWER] = (table.p_kw + 1j * table.q_kvar - impedance - current) * 1e3
    parts_va[:, CONSTANT_IMPEDANCE], parts_va[:, CONSTANT_CURRENT] = impedance * 1e3, current * 1e3
    written = parts_va != 0
    first = np.arange(3) == written.argmax(axis=1)[:, None]
    ids = np.repeat(own[:, None], 3, axis=1)
    ids[written & ~first] = export.new_ids(int((written & ~first).sum()))
    export.add(
        component,
        written | first,
        id=ids,
        node=node[table.bus, None],
        status=1,
        type=np.arange(3),
        p_specified=parts_va.real,
        q_specified=parts_va.imag,
    )
    export.note(component, table.id[written.sum(axis=1) > 1], "split into a component for each voltage dependence")


def _add_branches(export: Export, is_branch: Bools, ids: Ints, node: Ints) -> Phasors:
    """Add the branches, and return the shunt admittance that each was given."""
    branches, ends, sections = export.network.branches, connected_ends(export.network), export.sections
    z_ohm, y_s = sections.z_ohm, sections.y_from_s + sections.y_to_s
    link = is_branch & sections.ideal & sections.untapped
    line = is_branch & ~link & sections.level & ((y_s == 0) | (y_s.imag > 0))
    generic = is_branch & ~link & ~line
    common = {
        "id": ids,
        "from_node": node[branches.from_bus],
        "to_node": node[branches.to_bus],
        "from_status": (ends & End.FROM > 0).astype(np.int8),
        "to_status": (ends & End.TO > 0).astype(np.int8),
    }
    series, allowed = {"r1": z_ohm.real, "x1": z_ohm.imag}, branches.max_loading_percent / 100
    from_a = _with_switch_ratings(export.network, branches.rating_from_a * allowed, End.FROM)
    to_a = _with_switch_ratings(export.network, branches.rating_to_a * allowed, End.TO)
    export.add(
        "line",
        line,
        **common,
        **series,
        c1=y_s.imag / (2 * pi * FREQUENCY_HZ),
        tan1=np.where(y_s == 0, 0, y_s.real / y_s.imag),
        i_n=np.fmin(from_a, to_a),
    )
    export.add("link", link, **common)
    rating_kva = sqrt(3) * np.fmin(from_a * sections.from_kv, to_a * sections.to_kv)
    tap = {"k": branches.ratio, "theta": np.radians(branches.shift_deg)}
    export.add("generic_branch", generic, **common, **series, g1=y_s.real, b1=y_s.imag, **tap, sn=rating_kva * 1e3)

    kind = np.select([link, sections.level], [Kind.COUPLER, Kind.LINE], Kind.TRANSFORMER)
    rated = ~np.isnan(rating_kva)
    for which, text in (
        (kind != branches.kind, "its kind changes, and with it whether it is locked by default or its losses count"),
        (link & rated, "a link has no rating"),
        (~link & rated & (allowed != 1), "its loading limit is not 100%, so its rating is scaled to that limit"),
        (generic & sections.ideal, "only a link can have no impedance, so a tiny one is added"),
        (branches.r_ohm < 0, "this leg of a star equivalent has negative resistance, which tieswitch will not read"),
    ):
        export.note("branch", branches.id[which & is_branch], text)
    return np.where(link, 0, y_s)


def _with_switch_ratings(network: Network, limit_a: Floats, end: End) -> Floats:
    """Lower the limit on the current at one end of each branch to the ratings of the switches there."""
    switches = network.switches
    here = switches.end & end > 0
    np.fmin.at(limit_a, switches.branch[here], switches.rating_a[here])
    return limit_a


def _add_uneven_legs(export: Export, leg_s: Phasors, node: Ints) -> None:
    """A component's two shunt legs are equal. Shunts make up the difference, as each connected end sees it now."""
    branches, ends, sections = export.network.branches, connected_ends(export.network), export.sections
    uneven = ~sections.symmetric | (sections.has_legs & (leg_s == 0))

    def through(y_s: Phasors) -> Phasors:
        return y_s / (1 + np.where(sections.ideal, 0, sections.z_ohm) * y_s)

    for end, bus, near_s, far_s, referred in (
        (End.FROM, branches.from_bus, sections.y_from_s, sections.y_to_s, sections.to_from),
        (End.TO, branches.to_bus, sections.y_to_s, sections.y_from_s, 1.0),
    ):
        rest_s = (near_s - leg_s + (ends == end) * (through(far_s) - through(leg_s))) * referred
        which = uneven & (ends & end > 0) & (rest_s != 0)
        _add_shunts(export, export.new_ids(int(which.sum())), node[bus[which]], rest_s[which])
    export.note(
        "branch",
        branches.id[uneven],
        "its shunt legs do not fit, so shunts at its nodes make up the difference; those do not switch with it",
    )


def _note_the_rest(export: Export, is_branch: Bools) -> None:
    network = export.network
    buses, branches, switches, generators = network.buses, network.branches, network.switches, network.generators
    count, holding = np.bincount(switches.branch, minlength=len(branches)), ~np.isnan(generators.v_set_pu)
    text = "voltage control is not written, so the flow will differ; the generator gives a fixed P and Q"
    export.note("generator", generators.id[holding], text)
    export.note("branch", branches.id[(count == 0) & is_branch], "it has no switch, but here every branch can open")
    disconnector = switches.device == Device.DISCONNECTOR
    for which, text in (
        (switches.locked, "its lock is not written"),
        (disconnector, "that it is a disconnector is not written, so it is no longer locked by default"),
        (~np.isnan(switches.rating_a), "its rating becomes its branch's, where it is lower"),
    ):
        export.note("switch", switches.id[which], text)
    if (count > 1).any() or (switches.end != End.BOTH).any() or (len(switches) and (count < is_branch).any()):
        export.notes.append("switches become the from_status and to_status of their branches, and take their ids")
    if export.id_changes:
        export.notes.append(f"ids are numbers that no two components share, so {', '.join(export.id_changes)}")
    sources = network.sources
    tables = (buses, branches, switches, sources, network.loads, generators, network.shunts)
    held = {
        "voltage limits": any_given(buses.v_min_pu, buses.v_max_pu),
        "source limits": has_limits(sources),
        "coordinates": any_given(buses.x),
        "names": any(any(table.name) for table in tables),
        "breakers": (switches.device == Device.BREAKER).any(),
        **dict.fromkeys(fault_data_in(network), True),
        f"frequency (capacitances are written for {FREQUENCY_HZ:g} Hz)": network.frequency_hz != FREQUENCY_HZ,
    }
    if lost := [name for name, present in held.items() if present]:
        export.notes.append(f"power-grid-model has no place for the network's {', '.join(lost)}")
