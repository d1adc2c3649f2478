"""The entry points for faults."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tieswitch.errors import InputError
from tieswitch.faults.options import FaultOptions
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network, rows_named
from tieswitch.study.optimize import study_of, warn
from tieswitch.study.options import Options, check_network

if TYPE_CHECKING:
    from tieswitch.faults.contingency import Contingency
    from tieswitch.faults.planner import Planner
    from tieswitch.faults.restoration import Restoration
    from tieswitch.states.state import State


def restore(
    network: Network,
    fault: Ids = (),
    *,
    fault_bus: Ids = (),
    shed_healthy: bool = False,
    limits: Limits | None = None,
    max_operations: int | None = None,
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    effort: str = "normal",
    progress: Callable[[str, float], None] | None = None,
) -> "Restoration":
    """Isolate faults, and bring back the most load with the fewest operations, within limits and in a safe order.

    Args:
        network: In its state before the fault. It is not changed.
        fault: The faulted branches.
        fault_bus: The faulted buses.
        shed_healthy: Buses that still have supply after isolation may lose it, if that is needed or restores more.
        limits: Overrides of the file's limits, which are its emergency ratings where it has them.
        max_operations: The most switches that may change after isolation.
        lock: Switches that can neither isolate nor restore.
        unlock: Switches to free that the file locks, and disconnectors that may be operated under load.
        profiles: As for `optimize`. Limits must hold at the hardest steps.
        effort: `quick`, `normal` or `thorough`: how long to search where a plan is not proved best sooner.
        progress: Called now and then with the stage of the work and the fraction of that stage that is done.
    """
    arguments = dict(locals())
    check_network(network)
    branches = rows_named(network.branches, fault, "fault", ("branch", "branches"))
    buses = rows_named(network.buses, fault_bus, "fault_bus", ("bus", "buses"))
    if not len(branches) + len(buses):
        raise InputError("name a fault: a branch with --fault, or a bus with --fault-bus")
    planner, before, repeat = _planner(
        arguments | {"fault": network.branches.id[branches], "fault_bus": network.buses.id[buses]}
    )

    from tieswitch.faults.restoration import restoration_of

    restoration = restoration_of(planner, before, buses, branches, repeat)
    warn(restoration.warnings)
    return restoration


def contingency(
    network: Network,
    *,
    open: Ids | None = None,
    max_operations: int | None = 3,
    shed_healthy: bool = False,
    fault_rate: float = 0.05,
    switching_hours: float = 1.0,
    repair_hours: float = 5.0,
    limits: Limits | None = None,
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    effort: str = "normal",
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> "Contingency":
    """Plan the restoration of every section, transformer and source, and work out the expected energy not supplied.

    Args:
        network: From `read`, `example` or `from_pandapower`. It is not changed.
        open: The whole set of open switches, in place of the network's.
        max_operations: The most switches that may change after each isolation.
        shed_healthy: As for `restore`.
        fault_rate: Faults a km and year, on lines for which the file gives none.
        switching_hours: From a trip until the restoration is done.
        repair_hours: From a trip until the repair is done, where the file gives no time.
        limits: As for `restore`.
        lock: As for `restore`.
        unlock: As for `restore`.
        profiles: As for `restore`.
        effort: As for `restore`.
        workers: Threads. The default is one for each core; the answer does not depend on it.
        progress: As for `restore`.
    """
    arguments = dict(locals())
    check_network(network)
    if open is not None:
        arguments["network"] = network.with_open(open)
        arguments["open"] = arguments["network"].open
    planner, state, repeat = _planner(arguments)

    from tieswitch.faults.contingency import contingency_of

    result = contingency_of(planner, state, repeat)
    warn(result.warnings)
    return result


def _planner(arguments: dict[str, Any]) -> tuple["Planner", "State", dict[str, Any]]:
    """With the state before any fault, and the arguments as plain values."""
    network, fault_options = arguments.pop("network"), FaultOptions.of(arguments)
    options = Options.of(arguments | {"max_operations": None})
    study = study_of(network, options, arguments["profiles"], arguments.pop("progress"))

    from tieswitch.faults.planner import Planner
    from tieswitch.study.remarks import remarks_on_units

    plain: dict[str, Any] = {name: tuple(arguments[name]) for name in ("fault", "fault_bus") if name in arguments}
    plain |= {name: getattr(options, name) for name in ("limits", "lock", "unlock")}
    repeat = arguments | plain | {"profiles": study.profiles}
    setting = study.fault_setting(fault_options)
    setting.notes += tuple(remarks_on_units(setting.problem, study.before))
    return Planner(setting, network.switches.closed), study.before, repeat
