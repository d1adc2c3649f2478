"""The exact method: proofs, the gap on networks too large to prove, and whether its windows would help the search."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import tieswitch
from benchmarks.common import CASES, NO_LIMITS, networks, solved, table
from tieswitch.methods.exact.branching import WORK_PER_SECOND
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.ranking import Ranking
from tieswitch.methods.exact.windows import Neighbourhood
from tieswitch.methods.search.params import EFFORTS
from tieswitch.methods.search.search import Search
from tieswitch.network.columns import Ints
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.chains import Chains
from tieswitch.study.options import Options
from tieswitch.study.run import Study

WINDOW_LOOPS = 20


def proofs() -> Iterator[tuple[object, ...]]:
    for name, network in networks(*(name for name in CASES if not name.startswith("10476"))):
        result, seconds = solved(network, 3, method="exact")
        proof = result.proof
        figures = f"{result.after.losses_kw:.3f}", f"{proof.lower_bound_kw:.3f}", proof.status
        yield name, len(network.open), *figures, f"{proof.nodes:,}", f"{seconds:.3f}"


def large() -> Iterator[tuple[str, tieswitch.Network]]:
    yield from networks("10476")
    yield "generated, 30,000", tieswitch.generate(30_000)


def gaps() -> Iterator[tuple[object, ...]]:
    for name, network in large():
        for time_limit in 1, 10, None:
            result, seconds = solved(network, method="exact", time_limit=time_limit)
            figures = f"{result.after.losses_kw:.3f}", f"{result.proof.lower_bound_kw:.3f}"
            yield name, time_limit or "default", *figures, f"{result.proof.gap_percent:.2f}", f"{seconds:.1f}"


def by_windows(problem: Problem, ties: Ints, seconds: float) -> Ints:
    """Solve random divisions into windows, and adopt what the AC flow confirms."""
    until, random = time.process_time() + seconds, np.random.default_rng(problem.seed)
    chains = Chains(problem.switching, with_locked_loops=True)
    while time.process_time() < until:
        model = Model(problem, chains, ties)
        ranking, moves = Ranking(problem, model), []
        for window in Neighbourhood(model, model.cuts, problem.control).windows(WINDOW_LOOPS, random):
            survey = window.rivals(problem.control, 16, WORK_PER_SECOND // 10)
            if len(survey.states) and (move := ranking.judge(survey).move):
                moves.append(move)
            if time.process_time() > until:
                break
        ties = ties if (better := ranking.adopt(moves)) is None else better
    return ties


def windows_against_annealing(seeds: int = 2) -> Iterator[tuple[object, ...]]:
    for name, network in large():
        for seed in range(seeds):
            options = Options(effort="thorough", seed=seed, limits=NO_LIMITS)
            study = Study(network, options, options.locks(network), None)
            problem, ties = study.problem, study.solve().ties
            started = time.process_time()
            annealed = Search(replace(problem, seed=seed + 100)).run(None, EFFORTS["thorough"], ties)
            seconds = time.process_time() - started
            states = ties, annealed, by_windows(problem, ties, seconds)
            yield name, seed, f"{seconds:.1f}", *(f"{problem.losses_kw(each):.3f}" for each in states)


def run() -> None:
    header = "Network", "Loops", "Losses (kW)", "Bound (kW)", "Status", "Nodes", "Solve (s)"
    table("Exact: proofs, the search included", header, proofs())
    header = "Network", "Time limit (s)", "Losses (kW)", "Bound (kW)", "Gap (%)", "Solve (s)"
    table("Exact: networks too large to prove", header, gaps())
    header = "Network", "Seed", "Further CPU (s)", "Thorough (kW)", "Then annealing", "Then windows"
    table(f"Exact on windows of {WINDOW_LOOPS} loops against more annealing", header, windows_against_annealing())
