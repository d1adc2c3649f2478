"""The main job."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from tieswitch.errors import TieswitchWarning
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.study.options import Options, as_ids, check_network

if TYPE_CHECKING:
    from tieswitch.study.result import Result


def optimize(
    network: Network,
    *,
    method: str = "search",
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    price: float | None = None,
    cold: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> "Result":
    """Find the radial state of least losses.

    Args:
        network: From `read`, `example` or `from_pandapower`. It is not changed.
        method: `search`; `exact` or `mip`, which add a proof; or the paper's `mst`, `mst-ls`, `distop`, `meshed`.
        effort: `quick`, `normal` or `thorough`.
        seed: The same seed and effort give the same answer, unless the time limit cuts the run short.
        time_limit: Seconds after which the best state so far is returned, as it is on Ctrl-C.
        limits: Overrides of the file's voltage and loading limits. If no state found meets them, the result is the
            least violating one and `result.after.within_limits` is false.
        max_operations: The most switches that may change state.
        lock: Switches to keep as they are.
        unlock: Switches to free that the file or the defaults lock.
        profiles: Minimise energy losses over time, within limits at every step. Anything that `read_profiles` takes
            or returns: a path, `"embedded"`, a DataFrame or a mapping of arrays.
        price: With profiles, the money that one MWh of losses costs.
        cold: With `mip`, give the solver no warm start, for comparison.
        progress: Called now and then with the stage of the work and the fraction of that stage that is done.
    """
    check_network(network)
    options = Options(
        method=method,
        effort=effort,
        seed=seed,
        time_limit=time_limit,
        limits=limits or Limits(),
        max_operations=max_operations,
        lock=as_ids(lock),
        unlock=as_ids(unlock),
        cold=cold,
        price=price,
    )
    locks, profiles = options.locks(network), options.profiles_for(network, profiles)

    from tieswitch.study.run import Study
    from tieswitch.study.run_over_time import StudyOverTime

    if profiles is None:
        study = Study(network, options, locks, progress)
    else:
        study = StudyOverTime(network, options, locks, progress, profiles)
    result = study.result(study.solve())
    warn(result.warnings)
    return result


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, TieswitchWarning, stacklevel=3)
