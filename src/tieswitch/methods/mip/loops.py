"""Rows about loops: those that would be islands, and those that are locked."""

import numpy as np

from tieswitch.methods.mip.model import Model, arc_name
from tieswitch.methods.mip.program import Linear, total
from tieswitch.methods.mip.ranges import P

# A bus that takes less than this share of the whole load might live off the solver's tolerance.
_LIGHT_SHARE = 1e-4


def exclude_islands(model: Model) -> None:
    """Buses on a loop can feed each other if they generate or take nothing. A fictitious flow rules that out."""
    arcs, graph, program = model.arcs, model.problem.circuit.graph, model.program
    least_kw = model.ranges.least_taken[:, P]
    for component in (each for each in arcs.components if len(each.inside)):
        inside = component.inside
        light = (least_kw < _LIGHT_SHARE * model.load_kva) | (least_kw[component.buses] < 0).any()
        branches = np.unique(inside[light[arcs.tail[inside]] & light[arcs.head[inside]]] >> 1)
        if graph.join(branches)[0].sum() == len(branches):  # no loop of light buses
            continue
        model.problem.control.tick()
        beyond, flow = model.start.count_beyond(component.buses), {}
        for arc in component.arcs.tolist():
            name, start = f"f{arc_name(arc)}", model.start.on[arc] * beyond[arcs.head[arc]]
            flow[arc] = program.continuous(name, 0, len(component.buses), start)
            program.require(f"{name}_max", flow[arc], "<=", len(component.buses) * model.carried[arc].on)
        for bus in component.buses.tolist():
            kept = total(flow[arc] for arc in arcs.into[bus]) - total(flow[arc] for arc in arcs.onward(bus))
            program.require(f"supplied{bus + 1}", kept, "=", 1)


def share_between_twins(model: Model) -> None:
    """Locked branches between the same two busbars have the same angle across them, which the cones leave free."""
    switching, grid, graph = model.problem.switching, model.problem.circuit.grid, model.problem.circuit.graph
    if not len(switching.locked_links):
        return
    locked = switching.usable & ~switching.openable
    busbar = graph.join(np.flatnonzero(locked & (grid.z == 0) & (grid.tap == 1)), sources_as_one=False)[1]
    for source in graph.sources:
        alike = graph.sources[grid.v_source[graph.sources] == grid.v_source[source]]
        busbar[busbar == busbar[source]] = busbar[alike[0]]
    first: dict[tuple[int, int], int] = {}
    for branch in np.flatnonzero(locked & (grid.z != 0)).tolist():
        ends = (busbar[graph.from_bus[branch]], busbar[graph.to_bus[branch]])
        twin = first.setdefault((min(ends), max(ends)), branch)
        if twin != branch and ends[0] != ends[1]:
            sign = 1 if ends[0] == busbar[graph.from_bus[twin]] else -1
            turn = (grid.tap[twin] / abs(grid.tap[twin])).conjugate()
            own = sign * _across(model, branch, turn if sign > 0 else turn.conjugate())
            model.program.require(f"angle{branch + 1}", own, "=", _across(model, twin, turn))


def _across(model: Model, branch: int, turn: complex) -> Linear:
    """The imaginary part of `turn` times V_from times the conjugate of V_to, for a closed branch."""
    grid, parts = model.problem.circuit.grid, []
    z, factor = grid.z[branch], turn * grid.tap[branch]
    for arc, sign in ((2 * branch, 1), (2 * branch + 1, -1)):
        if carried := model.carried.get(arc):
            p, q = carried.sent
            real = model.ranges.inner[arc] ** 2 * carried.v_tail - z.real * p - z.imag * q
            parts.append(factor.imag * real + sign * factor.real * (z.imag * p - z.real * q))
    return total(parts)
