"""The best state for each number of switch operations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from tieswitch.errors import ConvergenceError
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.study.optimize import study_of, warn
from tieswitch.study.options import Options, check_network

if TYPE_CHECKING:
    from tieswitch.study.result import Result


@dataclass(frozen=True)
class TradeoffPoint:
    """The best state found that takes no more than this many operations."""

    operations: int
    """How many switches change state."""
    losses_kw: float
    """By AC flow, in kW."""
    v_min_pu: float
    """The lowest voltage, in per unit."""
    within_limits: bool
    """Every limit that is checked is met."""
    open: tuple[str, ...]
    """Ids of the open switches."""
    energy_loss_mwh: float | None = None
    """With profiles, in MWh. `losses_kw` is then the mean, and the voltage and limits are those of all steps."""
    objective_value: float | None = None
    """With another objective than the losses, its value, in the unit that `Result.objective` gives."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self) | {"open": list(self.open)}


def tradeoff(
    network: Network,
    *,
    objective: str = "losses",
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    min_saving_kw: float = 0.0,
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> tuple[TradeoffPoint, ...]:
    """The best state for each number of operations that improves on fewer.

    Beyond 40 operations, the numbers tried step up by a quarter.

    Args:
        network: As for `optimize`.
        objective: As for `optimize`.
        effort: As for `optimize`.
        seed: As for `optimize`.
        time_limit: As for `optimize`.
        limits: As for `optimize`.
        max_operations: The most operations to try.
        min_saving_kw: As for `optimize`.
        lock: As for `optimize`.
        unlock: As for `optimize`.
        profiles: As for `optimize`.
        workers: As for `optimize`.
        progress: As for `optimize`.
    """
    check_network(network)
    options = Options.of(locals())
    return tradeoff_from(network, options, profiles, progress)[1]


def tradeoff_from(
    network: Network, options: Options, profiles: Any, progress: Callable[[str, float], None] | None
) -> tuple["Result", tuple[TradeoffPoint, ...]]:
    """The result of the last point, and the points."""
    study = study_of(network, options, profiles, progress)

    from tieswitch.methods.search.frontier import frontier
    from tieswitch.methods.search.params import EFFORTS
    from tieswitch.problem.problem import Answer

    best = study.solve()
    result = study.result(best)  # raises if no state carries the load
    problem, points = study.problem, []
    for ties in frontier(problem, EFFORTS[options.effort], best.ties):
        with suppress(ConvergenceError):
            result = study.result(Answer(ties))
            points.append(_point(result))
    warn(result.warnings)
    return result, tuple(points)


def _point(result: "Result") -> TradeoffPoint:
    state, value = result.after, result.objective["after"] if result.objective else None
    assert state.losses_kw is not None and state.v_min_pu is not None
    return TradeoffPoint(
        result.operations,
        state.losses_kw,
        state.v_min_pu,
        state.within_limits,
        state.open,
        state.energy_loss_mwh,
        value,
    )
