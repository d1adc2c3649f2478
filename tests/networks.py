"""Random small networks, and a slow and obvious enumeration of their radial states to test the methods against."""

import itertools
import os
from typing import NamedTuple

import numpy as np

import tieswitch
from tieswitch.network.elements import Branches, Buses, End, Generators, Kind, Loads, Sources, Switches

EXAMPLES = float(os.environ.get("TIESWITCH_EXAMPLES", "1"))
KV = 10.0
FEATURES = (
    "several_sources",  # two or three, at slightly different voltages
    "generation",  # enough to reverse some flows
    "unloaded",  # about 40% of the buses have no load
    "parallel",  # a tie runs beside another branch
    "unswitched",  # about 30% of the closed branches have no switch
    "locks",  # about 20% of the switches are locked, open ones too
    "locked_loop",  # one loop has no operable switch
    "wide_impedances",  # spread over six orders of magnitude
    "charging",  # cables draw current and have a switch at each end
    "transformers",  # each source feeds through one, with a tap and iron losses
    "ratings",  # that bind in some states
    "voltage_limits",  # that bind in some states
    "zip_loads",  # part constant current and impedance
    "meshed_start",  # a tie starts closed
    "unsupplied_start",  # a branch of the tree starts open
)


def examples(count):
    """How many random cases to run: `count` times TIESWITCH_EXAMPLES."""
    return max(1, round(count * EXAMPLES))


def random_features(seed, among=FEATURES, chance=0.35):
    """Keywords for `random_network`, each on with the given chance."""
    rng = np.random.default_rng([seed, 1])
    return {name: True for name in among if rng.random() < chance}


def random_network(seed, *, buses=None, ties=None, **features):
    """A 10 kV network of 5 to 10 buses and 1 to 3 ties, unless given, with any of `FEATURES` set to True.

    With no feature it has one source, constant-power loads, one switch on each line, no limits and a radial start.
    """
    if unknown := features.keys() - set(FEATURES):
        raise TypeError(f"unknown features {sorted(unknown)}")
    on = {name for name, wanted in features.items() if wanted}
    rng = np.random.default_rng(seed)
    buses = buses or int(rng.integers(5, 11))
    ties = int(rng.integers(1, 4)) if ties is None else ties
    feeding = int(rng.integers(2, 4)) if "several_sources" in on else 1

    tree = [(int(rng.integers(max(0, bus - feeding - 2), bus)), bus) for bus in range(feeding, buses)]
    pairs = tree + [_new_pair(rng, buses, feeding, tree) for _ in range(ties)]
    if "parallel" in on and ties:
        pairs[-1] = pairs[rng.integers(len(pairs) - 1)]
    if "locked_loop" in on:
        pairs.append(tree[0])
    pairs = [pair[::-1] if rng.random() < 0.3 else pair for pair in pairs]
    columns = _lines(rng, pairs, buses, on)
    switches = _switches(rng, len(tree), ties, on)

    kv, source_buses = [KV] * buses, list(range(feeding))
    if "transformers" in on:
        kv, source_buses = kv + [110.0] * feeding, [buses + bus for bus in range(feeding)]
        for bus in range(feeding):
            switches.append((len(columns["from_bus"]), End.BOTH, True, False))
            _add_transformer(rng, columns, buses + bus, bus)

    v_source_pu = rng.uniform(1.0, 1.01, feeding) if feeding > 1 else 1.0
    v_limits = {"v_min_pu": rng.uniform(0.96, 0.995), "v_max_pu": rng.uniform(1.011, 1.03)}
    return tieswitch.Network(
        name=f"random-{seed}",
        buses=Buses(id=_ids("n", len(kv)), kv=kv, **(v_limits if "voltage_limits" in on else {})),
        branches=Branches(id=_ids("b", len(columns["from_bus"])), **columns),
        sources=Sources(id=_ids("source", feeding), bus=source_buses, v_pu=v_source_pu),
        switches=Switches(
            id=_ids("s", len(switches)),
            **dict(zip(("branch", "end", "closed", "locked"), zip(*switches, strict=True), strict=False)),
        ),
        loads=_loads(rng, np.arange(feeding, buses), on),
        generators=_generators(rng, np.arange(feeding, buses)) if "generation" in on else Generators(),
    )


def _ids(prefix, count):
    return [f"{prefix}{row}" for row in range(count)]


def _new_pair(rng, buses, feeding, taken):
    free = np.triu(np.ones((buses, buses), dtype=bool), 1)
    free[:, :feeding] = free[tuple(zip(*taken, strict=True))] = False
    places = np.flatnonzero(free)
    return divmod(int(places[rng.integers(len(places))]), buses) if len(places) else taken[rng.integers(len(taken))]


def _lines(rng, pairs, buses, on):
    count = len(pairs)
    r_ohm = 10 ** rng.uniform(-5.7, 0.3, count) if "wide_impedances" in on else rng.uniform(0.1, 1.2, count)
    r_ohm *= min(1.0, (10 / buses) ** 2)  # so that larger networks carry their load too
    b_us = rng.uniform(50, 800, count) * ("charging" in on)
    rating_a = rng.uniform(8, 22, count) * buses if "ratings" in on else np.full(count, np.nan)
    columns = {
        "from_bus": [pair[0] for pair in pairs],
        "to_bus": [pair[1] for pair in pairs],
        "kind": [Kind.LINE] * count,
        "r_ohm": r_ohm,
        "x_ohm": r_ohm * rng.uniform(0.3, 1.8, count),
        "g_from_us": np.zeros(count),
        "b_from_us": b_us,
        "b_to_us": b_us,
        "ratio": np.ones(count),
        "rating_from_a": rating_a,
        "rating_to_a": rating_a,
    }
    return {name: list(values) for name, values in columns.items()}


def _add_transformer(rng, columns, high, low):
    row = {"from_bus": high, "to_bus": low, "kind": Kind.TRANSFORMER, "rating_from_a": np.nan, "rating_to_a": np.nan}
    row |= {"r_ohm": rng.uniform(0.02, 0.06), "x_ohm": rng.uniform(0.3, 0.7), "ratio": rng.uniform(0.98, 1.005)}
    row |= {"g_from_us": rng.uniform(20, 100), "b_from_us": -rng.uniform(50, 200), "b_to_us": 0.0}
    for name, value in row.items():
        columns[name].append(value)


def _switches(rng, tree_size, ties, on):
    """Rows of (branch, end, closed, locked). The locked loop is branch 0 and its twin, which has no switch."""
    opened = set(range(tree_size, tree_size + ties))
    if "meshed_start" in on:
        opened.discard(tree_size)
    if "unsupplied_start" in on:
        opened.add(int(rng.integers(1, tree_size)))
    rows = []
    for branch in range(tree_size + ties):
        if "unswitched" in on and branch < tree_size and branch not in opened and rng.random() < 0.3:
            continue
        ends = [End.FROM, End.TO] if "charging" in on else [End.BOTH]
        open_end = ends[rng.integers(len(ends))] if branch in opened else None
        for end in ends:
            locked = ("locks" in on and rng.random() < 0.2) or ("locked_loop" in on and branch == 0)
            rows.append((branch, end, end != open_end, locked))
    return rows


def _loads(rng, buses, on):
    if "unloaded" in on:
        buses = buses[(rng.random(len(buses)) > 0.4) | (buses == buses[-1])]
    p_kw = rng.uniform(50, 600, len(buses))
    names = ("p_impedance_fraction", "p_current_fraction", "q_impedance_fraction", "q_current_fraction")
    fractions = {name: rng.uniform(0, 0.5, len(buses)) for name in names} if "zip_loads" in on else {}
    q_kvar = p_kw * rng.uniform(0.1, 0.7, len(buses))
    return Loads(id=_ids("load", len(buses)), bus=buses, p_kw=p_kw, q_kvar=q_kvar, **fractions)


def _generators(rng, buses):
    buses = rng.choice(buses, max(1, len(buses) // 3), replace=False)
    p_kw = rng.uniform(200, 1800, len(buses))
    return Generators(id=_ids("gen", len(buses)), bus=buses, p_kw=p_kw, q_kvar=p_kw * rng.uniform(-0.2, 0.2, len(p_kw)))


class Enumerated(NamedTuple):
    """A radial state. `state` is its AC power flow, or None if that does not converge."""

    open: tuple
    operations: int
    state: object

    @property
    def losses_kw(self):
        return np.inf if self.state is None else self.state.losses_kw

    @property
    def within_limits(self):
        return self.state is not None and self.state.within_limits


def enumerate_states(network, lock=(), *, limits=None):
    """Every state of `radial_open_sets`, solved by `power_flow`."""
    states = []
    for opened in radial_open_sets(network, lock):
        try:
            state = tieswitch.power_flow(network, open=opened, limits=limits)
        except tieswitch.ConvergenceError:
            state = None
        states.append(Enumerated(opened, len(set(opened) ^ set(network.open)), state))
    return states


def best_state(states, max_operations=None):
    """The state of least losses within limits and budget, or None. Of equal ones, that of fewest operations."""
    budget = np.inf if max_operations is None else max_operations
    allowed = [each for each in states if each.within_limits and each.operations <= budget]
    least_kw = min((each.losses_kw for each in allowed), default=0)
    equal = [each for each in allowed if each.losses_kw <= least_kw * (1 + 1e-10)]
    return min(equal, key=lambda each: each.operations, default=None)


def radial_open_sets(network, lock=()):
    """The open switches of every state that supplies all the load it can and has no loop that could be opened.

    A branch is closed, open by one switch, or open as it is now. Switches in `lock`, those that the network locks and
    those of transformers stay as they are. Busbar couplers are not recognised: name them in `lock`.
    """
    switches, branches = network.switches, network.branches
    fixed = switches.locked | np.isin(switches.id, list(lock)) | (branches.kind[switches.branch] == Kind.TRANSFORMER)
    rows_of = [np.flatnonzero(switches.branch == branch) for branch in range(len(branches))]
    usable = [branch for branch, rows in enumerate(rows_of) if not (fixed[rows] & ~switches.closed[rows]).any()]
    usable = _without_parked(network, usable)
    reachable = supplied_buses(network, usable)
    usable = [branch for branch in usable if branches.from_bus[branch] in reachable]
    free = [branch for branch in usable if not fixed[rows_of[branch]].all()]
    always = [branch for branch in usable if branch not in free]
    staying = [row for row in np.flatnonzero(~switches.closed) if switches.branch[row] not in usable]

    def ways_to_open(branch):
        now = tuple(row for row in rows_of[branch] if not switches.closed[row])
        return sorted({(row,) for row in rows_of[branch] if not fixed[row]} | ({now} if now else set()))

    for opened in itertools.combinations(free, loop_count(network, usable) - loop_count(network, always)):
        if supplied_buses(network, set(usable) - set(opened)) == reachable:
            for ways in itertools.product(*map(ways_to_open, opened)):
                yield tuple(switches.id[sorted(itertools.chain(staying, *ways))])


def _without_parked(network, usable):
    """Leave out the branches of each dead part that has no load, unless some load cannot be supplied without it."""
    branches, loads, closed = network.branches, network.loads, closed_branches(network)
    label, live = _islands(network, closed), supplied_buses(network, closed)
    loaded = set(loads.bus[(loads.p_kw != 0) | (loads.q_kvar != 0)].tolist())
    to_supply = loaded & supplied_buses(network, usable)
    for part in set(label) - {label[bus] for bus in live | loaded}:
        rest = [each for each in usable if part not in (label[branches.from_bus[each]], label[branches.to_bus[each]])]
        if to_supply <= supplied_buses(network, rest):
            usable = rest
    return usable


def closed_branches(network):
    """Rows of the branches with no open switch."""
    return sorted(set(range(len(network.branches))) - set(network.switches.branch[~network.switches.closed].tolist()))


def supplied_buses(network, closed):
    """Rows of the buses that these branches join to a source."""
    label = _islands(network, closed)
    return {bus for bus, island in enumerate(label) if island == label[network.sources.bus[0]]}


def loop_count(network, closed):
    """Independent loops among these branches, with all sources taken as one node."""
    return len(closed) - len(set(_islands(network, []))) + len(set(_islands(network, closed)))


def _islands(network, closed):
    """A label for each bus, the same where buses are joined."""
    parent = list(range(len(network.buses)))

    def root(bus):
        while parent[bus] != bus:
            parent[bus] = bus = parent[parent[bus]]
        return bus

    sources, from_bus, to_bus = (
        each.tolist() for each in (network.sources.bus, network.branches.from_bus, network.branches.to_bus)
    )
    for one, other in [*itertools.pairwise(sources), *((from_bus[branch], to_bus[branch]) for branch in closed)]:
        parent[root(one)] = root(other)
    return [root(bus) for bus in range(len(parent))]
