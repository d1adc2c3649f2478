"""Rows that every radial AC state meets: they exclude islands, and cut off much of what fractional switches allow."""

import numpy as np

from tieswitch.methods.mip.model import Model, arc_name
from tieswitch.methods.mip.program import Linear, total
from tieswitch.methods.mip.ranges import P, Q

# A bus that takes less than this share of the whole load might live off the solver's tolerance.
_LIGHT_SHARE = 1e-4


def add_cuts(model: Model) -> None:
    """Add the rows for each bus that can be fed in more than one way."""
    for bus, into in enumerate(model.arcs.into):
        model.problem.control.tick()
        onward = model.arcs.onward(bus)
        if len(into) == 2:
            for arc in into:
                _along_chain(model, bus, arc, [each for each in onward if each != arc ^ 1])
        elif len(into) > 2:
            _at_junction(model, bus, into, onward)


def _along_chain(model: Model, bus: int, arc: int, onward: list[int]) -> None:
    """Where only two arcs can feed a bus, each direction has a balance and a voltage of its own."""
    fed, passed, name = model.carried[arc], [model.carried[each] for each in onward], arc_name(arc)
    for index, least in enumerate(model.ranges.least_taken[bus]):
        if np.isfinite(least):
            kept = fed.received[index] - total(each.sent[index] for each in passed)
            model.program.require(f"chain_{'pq'[index]}{name}", kept, ">=", least * fed.on)
    for each in passed:
        model.between(f"chain_v{name}", fed.v_head - each.v_tail, bus, fed.on - each.on)
    _currents_add_up(model, f"chain_l{name}", bus, [arc], onward)


def _at_junction(model: Model, bus: int, into: list[int], onward: list[int]) -> None:
    """What leaves by a branch came in by another, unless power can flow back from further on."""
    for index, least in enumerate(model.ranges.least_taken[bus]):
        if np.isfinite(least) and _only_draw(model, onward)[index]:
            for arc in onward:
                others = [model.carried[each] for each in into if each != arc ^ 1]
                passed_on = total(each.received[index] - least * each.on for each in others)
                model.program.require(
                    f"junction_{'pq'[index]}{arc_name(arc)}", passed_on, ">=", model.carried[arc].sent[index]
                )
    _currents_add_up(model, f"junction_l{bus + 1}", bus, into, onward)


def _currents_add_up(model: Model, name: str, bus: int, into: list[int], onward: list[int]) -> None:
    """|d + S|² is |S|² + 2 d·S + |d|², for the bus's own demand d and what it passes on, S. All must be consumption."""
    least, inner, carried = model.ranges.least_taken[bus], model.ranges.inner, model.carried
    if (least >= 0).all() and all(_only_draw(model, onward)):
        p, q = least / model.ranges.v_high[bus] ** 2
        arriving = total(inner[a ^ 1] ** 2 * carried[a].current - (least @ (p, q)) * carried[a].on for a in into)
        leaving = total(
            inner[a] ** 2 * carried[a].current + 2 * p * carried[a].sent[P] + 2 * q * carried[a].sent[Q] for a in onward
        )
        model.program.require(name, arriving, ">=", leaving)


def _only_draw(model: Model, arcs: list[int]) -> list[bool]:
    """Whether P, and whether Q, is never negative on these arcs."""
    variables = model.program.variables
    return [all(variables[model.carried[arc].sent[index].number].low >= 0 for arc in arcs) for index in (P, Q)]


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
