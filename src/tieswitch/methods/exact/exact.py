"""The exact method: search, then prove the answer best or replace it, until one stands."""

import math
from dataclasses import replace

from tieswitch.clock import clock
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.prover import Prover
from tieswitch.methods.exact.statement import Findings, proof_of
from tieswitch.methods.search.search import search
from tieswitch.network.columns import Ints
from tieswitch.problem.excess import total_excess
from tieswitch.problem.problem import Answer, Problem
from tieswitch.quadratic.chains import Chains

DEFAULT_SECONDS = 60.0
"""For the proof, after the search, when no time limit is given."""
_WINDOWS_SHARE = 0.25
"""Of the time for the proof, the most that goes to improving the state in windows."""


def exact(problem: Problem, start: Ints | None = None) -> Answer:
    """The best state that can be found, with a proof that it is optimal or a bound on what any other saves.

    Load currents are frozen at the state's own AC flow. Losses are then Σ r·|J|², a convex quadratic in the loop
    currents, and each open switch is one linear constraint on them. Leaving constraints out can only lower the minimum,
    which gives branch and bound its bounds (`branch_kernels`). The states that this model rates better are solved by AC
    flow: one that is better there too becomes the answer, and the proof starts again from it.

    Args:
        problem: What to solve. With no time limit, the proof stops after `DEFAULT_SECONDS`.
        start: Ties to start from, if their flow converges, in place of the search's answer.
    """
    ties = search(problem).ties if start is None or problem.flow_if_any(start) is None else start
    if (flow := problem.flow_if_any(ties)) is None:
        return Answer(ties)
    if not len(ties):
        within_limits = not total_excess(flow, problem.bounds)
        return Answer(ties, proof_of(problem, Findings(problem.losses_kw(ties), within_limits=within_limits), 0))

    control = problem.control
    if control.deadline < math.inf:
        return _proved(problem, ties)
    control.deadline = clock() + DEFAULT_SECONDS
    answer = _proved(problem, ties)
    if control.timed_out:
        remark = (
            f"the proof was stopped after {DEFAULT_SECONDS:g} s, the default; a longer time limit may narrow the gap"
        )
        answer = replace(answer, remarks=(remark,))
    control.deadline, control.timed_out = math.inf, False  # the caller may have more to do, and set no limit
    return answer


def _proved(problem: Problem, ties: Ints) -> Answer:
    control, chains = problem.control, Chains(problem.switching, with_locked_loops=True)
    windows_until = clock() + _WINDOWS_SHARE * (control.deadline - clock())

    def prover_of(ties: Ints) -> Prover:
        return Prover(problem, Model(problem, chains, ties), windows_until)

    prover, nodes = prover_of(ties), 0
    with control.stoppable():
        # Each state has a model of its own, so a better state starts the proof afresh.
        while (better := prover.attempt()) is not None:
            prover, nodes = prover_of(better), nodes + prover.nodes
    if control.stopped and (better := prover.best_found()) is not None:
        prover, nodes = prover_of(better), nodes + prover.nodes
    return Answer(prover.model.ties, proof_of(problem, prover.findings(), nodes + prover.nodes))
