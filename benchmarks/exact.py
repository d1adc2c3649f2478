"""The exact method: proofs, and the gap on networks with too many loops to prove."""

from collections.abc import Iterator

import tieswitch
from benchmarks.common import CASES, networks, solved, table

UNPROVED = ("417", "10476", "10476 at 138 kV")
TIME_LIMITS_S = (1, 10, 30, 60)


def proofs() -> Iterator[tuple[object, ...]]:
    for name, network in networks(*(name for name in CASES if name not in UNPROVED)):
        result, seconds = solved(network, 3, method="exact")
        proof = result.proof
        figures = f"{result.after.losses_kw:.3f}", f"{proof.lower_bound_kw:.3f}", proof.status
        yield name, len(network.open), *figures, f"{proof.nodes:,}", f"{seconds:.3f}"


def gaps() -> Iterator[tuple[object, ...]]:
    for name, network in *networks("417", "10476"), ("generated, 30,000", tieswitch.generate(30_000)):
        for time_limit in TIME_LIMITS_S:
            result, seconds = solved(network, method="exact", time_limit=time_limit)
            figures = f"{result.after.losses_kw:.3f}", f"{result.proof.lower_bound_kw:.3f}"
            yield name, time_limit, *figures, f"{result.proof.gap_percent:.2f}", f"{seconds:.1f}"


def run() -> None:
    header = "Network", "Loops", "Losses (kW)", "Bound (kW)", "Status", "Nodes", "Solve (s)"
    table("Exact: proofs, the search included", header, proofs())
    header = "Network", "Time limit (s)", "Losses (kW)", "Bound (kW)", "Gap (%)", "Solve (s)"
    table("Exact: too many loops to prove", header, gaps())
