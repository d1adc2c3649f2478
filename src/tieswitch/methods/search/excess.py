"""How far a flow exceeds its limits, and which limits switching has no hold on."""

import numpy as np

from tieswitch.methods.loops.tree import Tree
from tieswitch.network.columns import Bools, Floats
from tieswitch.network.limits import TOLERANCE_PU, Bounds
from tieswitch.powerflow.flow import Flow


def excess(flow: Flow, bounds: Bounds) -> tuple[Floats, Floats]:
    """By bus in per unit, and by branch as a fraction of its limit, added up over the steps."""
    v_pu, loading_percent = flow.v_pu[bounds.first_step :], flow.loading_percent[bounds.first_step :]
    outside = np.maximum(bounds.v_min_pu - v_pu, v_pu - bounds.v_max_pu) * (v_pu > 0)
    over = loading_percent / bounds.max_loading_percent - 1
    by_bus, by_branch = (np.where(each > TOLERANCE_PU, each, 0.0).sum(axis=0) for each in (outside, over))
    return by_bus, by_branch


def beyond_switching(tree: Tree) -> tuple[Bools, Bools]:
    """Buses that every state feeds by the same path, and branches that carry the same loads in every state.

    Switching reaches these only at second order, through the voltages elsewhere.
    """
    chains, switching = tree.chains, tree.chains.switching
    part = tree.groups(tree.cuts)
    on_loop = np.zeros(switching.graph.branch_count, dtype=bool)
    on_loop[chains.member_branch] = np.isin(part, part[chains.cut_chain[tree.cuts]])[chains.member_chain]
    forest = switching.nearest
    for link in switching.locked_links:
        loop = np.array(forest.loop(link)) >> 1
        on_loop[loop] = on_loop[loop].any()
    behind_a_loop = np.full(switching.graph.bus_count, -1)
    behind_a_loop[forest.fed[on_loop[forest.via[forest.fed] >> 1]]] = 1
    return forest.inherited(behind_a_loop) < 0, ~on_loop


def waived(bounds: Bounds, buses: Bools, branches: Bools) -> Bounds:
    """The bounds without those of these buses and branches."""
    return Bounds(
        np.where(buses, 0.0, bounds.v_min_pu),
        np.where(buses, np.inf, bounds.v_max_pu),
        np.where(branches, np.inf, bounds.max_loading_percent),
        bounds.first_step,
    )


def eased(bounds: Bounds, flow: Flow, margin: float) -> Bounds:
    """The bounds with each that the flow violates moved to `margin` beyond the flow's worst value."""
    by_bus, by_branch = excess(flow, bounds)
    limited = slice(bounds.first_step, None)
    v_min_pu = np.minimum(bounds.v_min_pu, flow.v_pu[limited].min(axis=0) - margin)
    v_max_pu = np.maximum(bounds.v_max_pu, flow.v_pu[limited].max(axis=0) + margin)
    loading_percent = flow.loading_percent[limited].max(axis=0) + margin * bounds.max_loading_percent
    return Bounds(
        np.where(by_bus > 0, np.maximum(v_min_pu, 0.0), bounds.v_min_pu),
        np.where(by_bus > 0, v_max_pu, bounds.v_max_pu),
        np.where(by_branch > 0, loading_percent, bounds.max_loading_percent),
        bounds.first_step,
    )
