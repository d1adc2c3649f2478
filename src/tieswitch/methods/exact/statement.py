"""Turning what the exact method found into a `Proof`, in figures and in words."""

from typing import NamedTuple

import numpy as np

from tieswitch.problem.problem import Problem, Proof

# A gap of less than this share of the losses is rounding.
_NO_GAP = 1e-8


class Findings(NamedTuple):
    """What is known of a state, in the model whose currents are frozen at that state's voltages."""

    losses_kw: float
    """Of the state, in the model and by AC flow alike."""
    most_saving_kw: float = 0.0
    """No state loses less by more than this."""
    constrained: bool = False
    """The bound leaves out states that exceed the budget, and listed ones that break the limits."""
    rivals_cleared: bool = True
    """Every state that the model rates better was listed, and its AC flow is no better."""
    part_by_part: bool = False
    """Rivals were cleared in each independent part, and not in every combination."""
    within_limits: bool = True
    """The state meets the limits."""


def proof_of(problem: Problem, findings: Findings, nodes: int) -> Proof:
    losses_kw = findings.losses_kw
    saving_kw = min(findings.most_saving_kw, max(losses_kw, 0.0))
    gap = saving_kw / losses_kw if saving_kw > _NO_GAP * abs(losses_kw) else 0.0
    lower_kw = losses_kw - gap * losses_kw
    is_optimal = not gap or findings.rivals_cleared

    constraints = _constraints(problem, with_limits=findings.within_limits or not findings.constrained)
    states = f"radial state within {constraints}" if findings.constrained and constraints else "radial state"
    model = "the constant-current model (load currents frozen at this state's voltages)"
    if not gap:
        claim = f"Optimal in {model}: no {states} loses less."
    else:
        gap_percent = np.format_float_positional(100 * gap, precision=2, fractional=False, trim="-")
        claim = f"In {model}, no {states} loses less than {lower_kw:,.3f} kW, a gap of {gap_percent}%."
        if is_optimal:
            where = ", in each independent part of the network," if findings.part_by_part else ""
            claim = (
                f"Optimal by AC check. {claim} Every such state that the model rates better than this one{where} "
                "was solved by AC flow, and none is better."
            )
        else:
            claim = f"Not proved optimal. {claim}"

    sentences = [claim]
    if not findings.constrained and constraints and (not is_optimal or not findings.within_limits):
        sentences.append(f"The bound is the unconstrained one: it ignores {constraints}.")
    elif not findings.within_limits:
        sentences.append("The bound ignores the limits.")
    if len(problem.weight) > 1:
        sentences.append(
            "Losses are means over time, and the proof is for the compressed model of the profiles, not for every step."
        )
    sentences.append("This is not a proof for the AC equations.")
    return Proof(
        "optimal" if is_optimal else "gap", "constant-current", lower_kw, 100 * gap, nodes, " ".join(sentences)
    )


def _constraints(problem: Problem, *, with_limits: bool) -> str:
    has_limits = bool(problem.bounds.in_force)
    names = {"the limits": has_limits and with_limits, "the operation budget": problem.max_operations is not None}
    return " and ".join(name for name, applies in names.items() if applies)
