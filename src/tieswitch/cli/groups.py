"""Options that several commands take together. Their fields are named as the library's keywords are."""

import inspect
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli import terminal
from tieswitch.cli.ids import ids_among, switch_ids
from tieswitch.cli.inputs import in_flag_words
from tieswitch.errors import InputError

if TYPE_CHECKING:
    from tieswitch import Limits, Network


@dataclass
class Reading:
    kv: o.Kv = None
    all_lines: o.AllLines = False
    columns: o.Columns = None
    source: o.Source = None
    ties: o.Ties = None

    def __post_init__(self) -> None:
        self.source = list(ids_among(self.source, "--source", None, ("bus", "buses")))
        self.ties = list(ids_among(self.ties, "--ties", None, ("branch", "branches")))

    def network(self, path: str) -> "Network":
        if not path:  # an unset shell variable, which would otherwise mean the current folder
            raise InputError("the network's path is empty")
        if self.kv is not None and not 0 < self.kv < math.inf:
            raise InputError(f"--kv must be a positive number, not {self.kv:g}")
        network = tieswitch.read(path, **asdict(self))
        terminal.warn(network.notes)
        return network


@dataclass
class Limiting:
    vmin: o.VMin = None
    vmax: o.VMax = None
    max_loading: o.MaxLoading = None
    max_feeder_current: o.MaxFeederCurrent = None
    no_limits: o.NoLimits = False

    def __post_init__(self) -> None:
        with in_flag_words():
            self.limits: Limits = tieswitch.Limits(
                v_min_pu=self.vmin,
                v_max_pu=self.vmax,
                max_loading_percent=self.max_loading,
                max_feeder_current_a=self.max_feeder_current,
                from_file=not self.no_limits,
            )


@dataclass
class Constraining(Limiting):
    lock: o.Lock = None
    unlock: o.Unlock = None

    def keywords(self, network: "Network | None") -> dict[str, Any]:
        lock, unlock = switch_ids(self.lock, "--lock", network), switch_ids(self.unlock, "--unlock", network)
        return {"limits": self.limits, "lock": lock, "unlock": unlock}


@dataclass
class Searching:
    effort: o.Effort = "normal"
    seed: o.Seed = 0
    max_operations: o.MaxOperations = None
    min_saving_kw: o.MinSaving = 0.0


@dataclass
class Failing:
    fault_rate: o.FaultRate = 0.05
    switching_hours: o.SwitchingHours = 1.0
    repair_hours: o.RepairHours = 5.0


@dataclass
class Optimizing(Searching):
    method: o.Method = "search"
    objective: o.Objective = "losses"
    time_limit: o.TimeLimit = None
    unmet: o.Unmet = "closest"
    price: o.Price = None
    cold: o.Cold = False
    security: o.Security = False
    secure: o.Secure = False
    outage_price: o.OutagePrice = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each dataclass among its parameters spread into that class's options, as Typer needs them."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command, assigned=("__name__", "__doc__"))
    def run(**values: Any) -> None:
        made = {name: groups[name](**{each: values.pop(each) for each in members[name]}) for name in groups}
        command(**values, **made)

    spread = [each for name in parameters for each in members.get(name, {name: parameters[name]}).values()]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in spread}
    return run
