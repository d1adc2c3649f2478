"""The entry point for a schedule."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tieswitch.errors import InputError
from tieswitch.faults.options import check_amount
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.schedules.periods import EVERY, period_starts
from tieswitch.study.optimize import warn
from tieswitch.study.options import Options, check_network

if TYPE_CHECKING:
    from tieswitch.schedules.result import Schedule


def schedule(
    network: Network,
    profiles: Any,
    *,
    price: float,
    operation_cost: float,
    every: str = "step",
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    lock: Ids = (),
    unlock: Ids = (),
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> "Schedule":
    """Find the sequence of states of least cost, losses and operations together, within limits at every step.

    It starts from the present state, pays for the first change too, and need not return.

    Args:
        network: From `read`, `example` or `from_pandapower`. It is not changed.
        profiles: As for `optimize`. The steps must be in order of time.
        price: The money that one MWh of losses costs.
        operation_cost: The money that one operation of a switch costs.
        every: The state may change at each `step`, `day`, `week`, `month` or `season`.
        effort: As for `optimize`.
        seed: As for `optimize`.
        time_limit: Seconds after which the search stops. The best schedule so far is still checked and ordered.
        limits: As for `optimize`.
        max_operations: The most operations in any one change.
        lock: As for `optimize`.
        unlock: As for `optimize`.
        workers: As for `optimize`.
        progress: As for `optimize`.
    """
    arguments = dict(locals())
    check_network(network)
    for name in ("price", "operation_cost"):
        check_amount(name, arguments[name], "an amount of money")
    if every not in EVERY:
        raise InputError(f"unknown period {every!r} for every; choose from {', '.join(EVERY)}")
    options = Options.of(arguments)
    locks, series = options.locks(network), options.profiles_for(network, profiles)
    assert series is not None  # a price without profiles has been refused
    starts = period_starts(series, every)
    del arguments["network"], arguments["progress"]
    arguments |= {name: getattr(options, name) for name in ("limits", "lock", "unlock")} | {"profiles": series}

    from tieswitch.schedules.planning import Scheduler
    from tieswitch.study.run_over_time import StudyOverTime

    result = Scheduler(StudyOverTime(network, options, locks, progress, series), options, starts, arguments).schedule()
    warn(result.warnings)
    return result
