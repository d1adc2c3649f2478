"""Rows that every radial AC state meets, and that cut off much of what fractional switches would allow."""

import numpy as np

from tieswitch.methods.mip.model import Model, arc_name
from tieswitch.methods.mip.program import total
from tieswitch.methods.mip.ranges import P, Q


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
