"""What a warm start and branching priorities are worth to SCIP, with the model and all other settings equal."""

import time
from collections.abc import Iterator

from benchmarks.common import NO_LIMITS, networks, solved, table
from tieswitch import Network
from tieswitch.methods.mip.build import build
from tieswitch.methods.mip.scip import Solver
from tieswitch.methods.search.search import search
from tieswitch.methods.spanning_tree import mst_ls
from tieswitch.problem.control import Control
from tieswitch.study.options import Options
from tieswitch.study.run import Study

CAP_SECONDS = 40
RUNS = ((None, False), ("mst-ls", False), ("mst-ls", True), ("search", False), ("search", True))


def run() -> None:
    table("`--method mip`, the search included", ["Network", "Losses (kW)", "Status", "Solve (s)"], _proofs())
    table(
        f"SCIP from different starts: one run each, no limits, stopped at {CAP_SECONDS} s of CPU time",
        ["Network", "Start", "Start, kW", "Priorities", "Solver, s", "Nodes", "Best, kW", "Gap"],
        (row for name, network in networks("33", "84", "119", "135") for row in _rows(name, network)),
    )


def _proofs() -> Iterator[list[object]]:
    for name, network in networks("33", "84", "119", "135"):
        result, seconds = solved(network, method="mip")
        yield [name, f"{result.after.losses_kw:.3f}", result.proof.status, f"{seconds:.1f}"]


def _rows(name: str, network: Network) -> Iterator[list[object]]:
    options = Options(limits=NO_LIMITS)
    problem = Study(network, options, options.locks(network), None).problem
    starts = {None: None, "mst-ls": mst_ls(problem).ties, "search": search(problem).ties}
    for start, priorities in RUNS:
        ties = starts[start]
        # The variables' ranges come from the present state in every run. The method takes them from its start.
        program = build(problem, problem.switching.nearest_ties, ties).program
        solver = Solver(program, Control(), start=ties is not None, priorities=priorities)
        assert solver.start_accepted == (ties is not None)
        solver.scip.setParams({"timing/clocktype": 1, "limits/time": CAP_SECONDS})
        started = time.process_time()
        outcome = solver.solve()
        seconds = time.process_time() - started
        costs = [sum(each * values[n] for n, each in program.objective.items()) for values in outcome.solutions]
        gap = f"{1 - max(outcome.bound, 0) / min(costs):.2%}" if costs else "no solution"
        yield [
            name,
            start or "cold",
            None if ties is None else f"{problem.losses_kw(ties):.3f}",
            "yes" if priorities else "no",
            f"{seconds:.1f}",
            outcome.nodes,
            f"{min(costs):.2f}" if costs else None,
            "proved" if outcome.finished else gap,
        ]
