"""Restoration the slow and obvious way: every position of every switch, each solved by a whole flow."""

import itertools
from dataclasses import replace

import numpy as np

import tieswitch
from tests.networks import closed_branches, loop_count, supplied_buses
from tieswitch.network.elements import End


def section_of(network, branch):
    """The buses and branches that a fault reaches, and the switches round them."""
    switches, ends = network.switches, (network.branches.from_bus, network.branches.to_bus)
    separates = ~switches.locked | ~switches.closed

    def guards(each, side):
        return [row for row in np.flatnonzero(separates & (switches.branch == each)) if switches.end[row] & (1 + side)]

    halves = list(itertools.product(range(len(network.branches)), range(2)))
    buses, branches = set(), {branch}
    for _ in range(len(network.buses)):
        for each, side in halves:
            if not guards(each, side) and (each in branches or ends[side][each] in buses):
                branches.add(each)
                buses.add(ends[side][each])
    edge = [half for half in halves if (half[0] in branches) != (ends[half[1]][half[0]] in buses)]
    return buses, branches, {row for half in edge for row in guards(*half)}


def with_closed(network, closed):
    return network.with_open(network.switches.id[~closed])


def live_buses(network):
    return supplied_buses(network, closed_branches(network))


def without_generators(network, running_at):
    generators = network.generators
    on = np.isin(generators.bus, list(running_at))
    return replace(network, generators=generators.replace(p_kw=generators.p_kw * on, q_kvar=generators.q_kvar * on))


def holds(network, before):
    """No violation is new or larger. None if there is no solution."""
    known = {(each.kind, each.element): abs(each.value - each.limit) for each in before.violations}
    try:
        found = tieswitch.power_flow(network).violations
    except tieswitch.ConvergenceError:
        return False
    return all(abs(each.value - each.limit) <= known.get((each.kind, each.element), 0) + 1e-7 for each in found)


def lost_by_class(network, live):
    loads = network.loads
    off, priority = ~np.isin(loads.bus, list(live)), np.nan_to_num(loads.priority, nan=99)
    return tuple(round(loads.p_kw[off & (priority == each)].sum(), 6) for each in np.unique(priority))


def best_plan(network, branch, most_operations, shed_healthy):
    """Lost load by class, operations, manual operations and losses; None if no plan holds."""
    switches, before = network.switches, tieswitch.power_flow(network)
    boundary = section_of(network, branch)[2]
    isolated = switches.closed & ~np.isin(np.arange(len(switches)), list(boundary))
    healthy = live_buses(with_closed(network, isolated))
    free, plans = [row for row in np.flatnonzero(~switches.locked) if row not in boundary], []
    for count in range(min(len(free), most_operations) + 1):
        for rows in itertools.combinations(free, count):
            state = with_closed(network, isolated ^ np.isin(np.arange(len(switches)), rows))
            live = live_buses(state)
            energised = [each for each in closed_branches(state) if network.branches.from_bus[each] in live]
            if (shed_healthy or healthy <= live) and not loop_count(network, energised):
                plans.append(((lost_by_class(network, live), count, int((~switches.remote[list(rows)]).sum())), state))
    for key, equals in itertools.groupby(sorted(plans, key=lambda plan: plan[0]), lambda plan: plan[0]):
        good = [each for _, each in equals if holds(each, before) and holds(without_generators(each, healthy), before)]
        if good:
            return *key, min(tieswitch.power_flow(each).losses_kw for each in good)
    return None


def is_energised(network, buses, branches):
    live, closed = live_buses(network), network.switches.closed
    for branch in branches:
        for end, bus in ((End.FROM, network.branches.from_bus[branch]), (End.TO, network.branches.to_bus[branch])):
            if bus in live and closed[(network.switches.branch == branch) & (network.switches.end & end > 0)].all():
                return True
    return bool(live & buses)
