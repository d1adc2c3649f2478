"""The least losses for each number of switch operations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.study.optimize import warn
from tieswitch.study.options import Options, as_ids, check_network

if TYPE_CHECKING:
    from tieswitch.study.state import State


@dataclass(frozen=True)
class TradeoffPoint:
    """The best state found that takes no more than this many operations."""

    operations: int
    losses_kw: float
    v_min_pu: float
    within_limits: bool
    open: tuple[str, ...]


def tradeoff(
    network: Network,
    *,
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    lock: Ids = (),
    unlock: Ids = (),
    progress: Callable[[str, float], None] | None = None,
) -> tuple[TradeoffPoint, ...]:
    """The best state for each number of operations that improves on fewer. The options are those of `optimize`.

    Beyond 40 operations, the numbers tried step up by a quarter.
    """
    check_network(network)
    options = Options(
        effort=effort,
        seed=seed,
        time_limit=time_limit,
        limits=limits or Limits(),
        max_operations=max_operations,
        lock=as_ids(lock),
        unlock=as_ids(unlock),
    )
    locks = options.locks(network)

    from tieswitch.methods.problem import Answer
    from tieswitch.methods.search.effort import EFFORTS
    from tieswitch.methods.search.frontier import frontier
    from tieswitch.study.run import Study

    study = Study(network, options, locks, progress)
    problem, best = study.problem, study.solve()
    study.result(best)  # raises if no state carries the load
    points = []
    for ties in frontier(problem, EFFORTS[effort], best.ties):
        if problem.flow_if_any(ties) is not None:
            result = study.result(Answer(ties))
            points.append(_point(result.operations, result.after))
    warn(result.warnings)
    return tuple(points)


def _point(operations: int, state: "State") -> TradeoffPoint:
    assert state.losses_kw is not None and state.v_min_pu is not None
    return TradeoffPoint(operations, state.losses_kw, state.v_min_pu, state.within_limits, state.open)
