"""The mip method: start from the search, solve the cone model, and check the outcome by AC flow."""

import math
from dataclasses import replace

import numpy as np

from tieswitch.methods.mip.build import build, cost_within_limits_kw, refuse_unmodelled
from tieswitch.methods.mip.model import Model
from tieswitch.methods.mip.scip import Outcome, Solver, library
from tieswitch.methods.search.search import search
from tieswitch.network.columns import Ints
from tieswitch.problem.problem import Answer, Problem, Proof

TOLERANCE = 1e-4
"""The share of the losses to which the solver's bound is trusted, and within which a state is called optimal."""
_NO_LOSS_KW = 1e-9
_SAME_LOSSES = 1e-10  # states whose losses differ by less than this share are equal


def mip(problem: Problem) -> Answer:
    """The best of the search's state and the solver's, with a bound that holds for the AC equations.

    Every radial AC state is a solution of the cone model (`model.Model`), so the solver's lower bound holds for them
    all. The model may have other solutions too, so each of the solver's states is judged by AC flow. If the best meets
    the bound, it is optimal.

    The search's state is the warm start and sets the branching priorities, unless `problem.cold`. Ahmadi and Martí
    (section 1) propose such a start from their spanning tree, for a model on the linear power flow.
    """
    library()
    refuse_unmodelled(problem.circuit.network)
    first = problem.switching.nearest_ties if problem.cold else search(problem).ties
    warm = not problem.cold and math.isfinite(cost_within_limits_kw(problem, first))
    outcome, states, least_kw = Outcome(-math.inf), [first], 0.0
    with problem.control.stoppable():
        problem.control.tick("building the model")
        model = build(problem, first, first if warm else None)
        least_kw = model.program.least_objective()
        outcome = Solver(model.program, problem.control, start=warm, priorities=warm).solve()
        states += _radial_states(model, outcome)
    ties, losses_kw = _best(problem, states)
    if problem.cold and math.isinf(losses_kw):
        ties, losses_kw = _best(problem, [search(problem).ties])
    if math.isinf(losses_kw):
        return Answer(ties, remarks=(_why_no_proof(outcome),))
    proof = _proof(outcome, losses_kw, least_kw)
    if problem.operation_kw:
        priced = f"Losses here include {problem.operation_kw:g} kW for each operation."
        proof = replace(proof, statement=f"{proof.statement} {priced}")
    return Answer(ties, proof)


def _radial_states(model: Model, outcome: Outcome) -> list[Ints]:
    """The solver's states, less any that its tolerances let through with an island, a loop or too many operations."""
    switching, budget, states = model.problem.switching, model.problem.max_operations, []
    for values in outcome.solutions:
        ties = np.array([point for point, each in model.points.items() if values[each.number] > 0.5], dtype=np.int64)
        radial = len(ties) == len(switching.nearest_ties) and switching.supplies_all(ties)
        if radial and (budget is None or switching.operations(ties) <= budget):
            states.append(ties)
    return states


def _best(problem: Problem, states: list[Ints]) -> tuple[Ints, float]:
    """By AC losses within the limits, then by operations, then the earliest."""
    priced = [(ties, cost_within_limits_kw(problem, ties)) for ties in states]
    least_kw = min(losses_kw for _, losses_kw in priced)
    equal = [each for each in priced if each[1] <= least_kw + _SAME_LOSSES * abs(least_kw)]
    return equal[0] if math.isinf(least_kw) else min(equal, key=lambda each: problem.switching.operations(each[0]))


def _proof(outcome: Outcome, losses_kw: float, least_kw: float) -> Proof:
    slack_kw = TOLERANCE * abs(losses_kw) + _NO_LOSS_KW
    # A bound above the losses of a real state can only come from rounding errors, and then none of it is believed.
    sound = not outcome.failed and outcome.bound <= losses_kw + slack_kw
    bound_kw = min(max(outcome.bound, least_kw) if sound else least_kw, losses_kw)
    gap_percent = 100 * (losses_kw - bound_kw) / max(abs(losses_kw), _NO_LOSS_KW)
    if losses_kw - bound_kw <= slack_kw:
        statement = (
            "Optimal for the AC equations: no radial state within the limits, locks and operations allowed has "
            f"losses more than {100 * TOLERANCE:g}% lower."
        )
        return Proof("optimal", "ac", bound_kw, gap_percent, outcome.nodes, statement)
    if not sound:
        cause = "the solver ran into numerical trouble"
    elif outcome.finished:
        cause = "the cone relaxation is not tight on this network"
    else:
        cause = "the solver was stopped"
    statement = (
        f"Not proved optimal, because {cause}. By the AC equations, no radial state within the limits, locks and "
        f"operations allowed loses less than {bound_kw:,.6g} kW, which is {gap_percent:.3g}% below this one."
    )
    return Proof("gap", "ac", bound_kw, gap_percent, outcome.nodes, statement)


def _why_no_proof(outcome: Outcome) -> str:
    if outcome.bound == math.inf:
        found = "the mixed-integer model proves that no radial state which the options allow meets the limits"
    else:
        found = "the mixed-integer solver neither found a state that meets the limits nor proved that there is none"
    return f"{found}; the state given is the search's, with no proof about its losses"
