"""The main job."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from tieswitch.errors import TieswitchWarning
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.study.options import Options, check_network

if TYPE_CHECKING:
    from tieswitch.study.result import Result
    from tieswitch.study.run import Study


def optimize(
    network: Network,
    *,
    method: str = "search",
    objective: str = "losses",
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    min_saving_kw: float = 0.0,
    unmet: str = "closest",
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    price: float | None = None,
    cold: bool = False,
    workers: int | None = None,
    security: bool = False,
    secure: bool = False,
    outage_price: float | None = None,
    fault_rate: float = 0.05,
    switching_hours: float = 1.0,
    repair_hours: float = 5.0,
    progress: Callable[[str, float], None] | None = None,
) -> "Result":
    """Find the radial state of least losses.

    Args:
        network: From `read`, `example` or `from_pandapower`. It is not changed.
        method: `search`; `exact` or `mip`, which add a proof; or the paper's `mst`, `mst-ls`, `distop`, `meshed`.
        objective: What to minimise, once the limits are met. Of equal states, the one of least losses wins.
        effort: `quick`, `normal` or `thorough`.
        seed: The same seed and effort give the same answer, unless the time limit cuts the run short.
        time_limit: Seconds after which the best state so far is returned, as it is on Ctrl-C.
        limits: Overrides of the file's voltage and loading limits. If no state found meets them,
            `result.after.within_limits` is false.
        max_operations: The most switches that may change state.
        min_saving_kw: What each operation must save: the objective is the losses plus this much for each.
        unmet: What to choose if no state found meets the limits: the `closest` to them, or the one of least losses
            that is `no-worse` than the present state at any limit.
        lock: Switches to keep as they are.
        unlock: Switches to free that the file or the defaults lock.
        profiles: Minimise energy losses over time, within limits at every step. Anything that `read_profiles` takes
            or returns: a path, `"embedded"`, a DataFrame or a mapping of arrays.
        price: With profiles or `outage_price`, the money that one MWh of losses costs.
        workers: Threads, for large networks, profiles and security. The default is one for each core. The answer does
            not depend on it.
        security: Run `contingency` before and after, and give the states `ens_mwh` and `partial_outages`.
        secure: Likewise, and the answer may not have more partial outages than the present state.
        outage_price: With `price`, the money that one MWh not supplied costs. The yearly cost of both is minimised.
        fault_rate: As for `contingency`.
        switching_hours: As for `contingency`.
        repair_hours: As for `contingency`.
        cold: With `mip`, give the solver no warm start, for comparison.
        progress: Called now and then with the stage of the work and the fraction of that stage that is done.
    """
    check_network(network)
    options = Options.of(locals())
    study = study_of(network, options, profiles, progress)
    result = study.result(study.solve())
    warn(result.warnings)
    return result


def study_of(
    network: Network, options: Options, profiles: Any, progress: Callable[[str, float], None] | None
) -> "Study":
    """Check the locks and read the profiles, and only then load the solver."""
    locks, profiles = options.locks(network), options.profiles_for(network, profiles)

    if profiles is None:
        from tieswitch.study.run import Study

        return Study(network, options, locks, progress)

    from tieswitch.study.run_over_time import StudyOverTime

    return StudyOverTime(network, options, locks, progress, profiles)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, TieswitchWarning, stacklevel=3)
