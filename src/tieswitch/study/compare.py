"""Every fast method on one network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tieswitch.errors import ConvergenceError
from tieswitch.methods.catalogue import EFFORT_NAMES, METHODS
from tieswitch.network.model import Network
from tieswitch.network.unbalanced import refuse_unbalanced
from tieswitch.study.optimize import warn
from tieswitch.study.options import Options

# DISTOP solves the whole mesh once for each loop, which stops being fast at about this many bus-loops.
_DISTOP_WORK = 5_000_000


@dataclass(frozen=True)
class Row:
    method: str
    effort: str | None
    losses_kw: float
    gap_percent: float
    """Above the lowest losses of any row that meets the limits, or of any row if none does."""
    v_min_pu: float | None
    within_limits: bool
    operations: int
    seconds: float


def compare(
    network: Network, common: Options, progress: Callable[[str, float], None] | None
) -> tuple[float | None, list[Row]]:
    """The present losses, and a row for each fast method and for the search's quick and normal efforts."""
    refuse_unbalanced(network, "comparing methods", "use optimize")
    locks = common.locks(network)

    from tieswitch.study.run import Study

    runs = [(name, None) for name, method in METHODS.items() if method.fast and name != "search"]
    results, remarks = [], []
    for method, effort in [*runs, *(("search", effort) for effort in EFFORT_NAMES[:2])]:
        study = Study(network, replace(common, method=method, effort=effort or "normal"), locks, progress)
        if method == "distop" and len(study.problem.switching.nearest_ties) * len(network.buses) > _DISTOP_WORK:
            remarks.append("distop is left out: on a network this large it is not fast")
            continue
        try:
            results.append((effort, study.result(study.solve())))
        except ConvergenceError:
            if effort == "normal":
                raise
            remarks.append(f"{method} is left out: it finds no state whose power flow converges")
        if study.problem.control.interrupted:
            raise KeyboardInterrupt
    last = results[-1][1]
    warn([*last.warnings, *remarks])
    best_kw = min((not result.after.within_limits, result.after.losses_kw or 0.0) for _, result in results)[1]
    return last.before.losses_kw, [
        Row(
            result.method,
            effort,
            result.after.losses_kw or 0.0,
            100 * ((result.after.losses_kw or 0.0) / best_kw - 1) if best_kw else 0.0,
            result.after.v_min_pu,
            result.after.within_limits,
            result.operations,
            result.seconds["solve"],
        )
        for effort, result in results
    ]
