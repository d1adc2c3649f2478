"""The options of a study, checked before any work starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from tieswitch.errors import InputError
from tieswitch.faults.options import FaultOptions, check_amount
from tieswitch.methods.catalogue import EFFORT_NAMES, METHODS, UNMET_CHOICES
from tieswitch.network.columns import Ints
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network, switch_rows
from tieswitch.network.profiles import Profiles
from tieswitch.network.unbalanced import refuse_unbalanced
from tieswitch.problem.objectives import OBJECTIVES

_MOST_KW = 1e15


def as_ids(ids: Ids) -> tuple[str, ...]:
    return (str(ids),) if isinstance(ids, str | int | np.integer) else tuple(str(each) for each in ids)


def check_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"expected a Network, not a {type(network).__name__}; make one with tieswitch.read or from_pandapower"
        )


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything that decides an answer, besides the network and its profiles."""

    method: str = "search"
    objective: str = "losses"
    effort: str = "normal"
    seed: int = 0
    time_limit: float | None = None
    limits: Limits = field(default_factory=Limits)
    max_operations: int | None = None
    min_saving_kw: float = 0.0
    unmet: str = "closest"
    lock: tuple[str, ...] = ()
    unlock: tuple[str, ...] = ()
    cold: bool = False
    price: float | None = None
    workers: int | None = None
    security: bool = False
    secure: bool = False
    outage_price: float | None = None
    fault_rate: float = FaultOptions.fault_rate
    switching_hours: float = FaultOptions.switching_hours
    repair_hours: float = FaultOptions.repair_hours

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From an entry point's arguments, which have the same names. Those that are no options are left out."""
        given = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        given |= {name: as_ids(given.get(name, ())) for name in ("lock", "unlock")}
        given["limits"] = given.get("limits") or Limits()
        options = cls(**given)
        # Not among the other checks, since `compare` runs every method against the same limits.
        if options.limits.max_feeder_current_a is not None and not METHODS[options.method].constrained:
            raise InputError(f"the {options.method} method cannot keep to a limit on feeder currents; use search")
        return options

    def __post_init__(self) -> None:
        named = {"method": (*METHODS,), "objective": (*OBJECTIVES,), "effort": EFFORT_NAMES, "unmet": UNMET_CHOICES}
        for name, choices in named.items():
            if getattr(self, name) not in choices:
                raise InputError(f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(choices)}")
        for name, value in (("seed", self.seed), ("max_operations", self.max_operations or 0)):
            if not isinstance(value, Integral) or value < 0:
                raise InputError(f"{name} must be a whole number, zero or more, not {value!r}")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and 0 <= self.time_limit <= math.inf):
            raise InputError(f"time_limit must be a number of seconds, zero or more, not {self.time_limit!r}")
        for name in ("price", "outage_price"):
            if getattr(self, name) is not None:
                check_amount(name, getattr(self, name), "an amount of money for each MWh")
        if self.min_saving_kw and self.objective != "losses":
            raise InputError(
                "min_saving_kw prices operations against losses; with another objective, use max_operations"
            )
        if self.outage_price is not None and (self.price is None or self.objective != "losses"):
            raise InputError(
                "outage_price needs --price and the objective losses, since it adds the cost of outages to theirs"
            )
        if (self.secure or self.outage_price is not None) and not METHODS[self.method].any_objective:
            raise InputError(f"the {self.method} method cannot weigh security; use search, or --security to report it")
        self.fault_options  # noqa: B018 - making them checks them
        if not (isinstance(self.min_saving_kw, Real) and 0 <= self.min_saving_kw < _MOST_KW):
            raise InputError(f"min_saving_kw must be a number of kW, zero or more, not {self.min_saving_kw!r}")
        if not isinstance(self.limits, Limits):
            raise InputError("limits must be a tieswitch.Limits, such as Limits(v_min_pu=0.95)")
        if self.max_operations is not None and not METHODS[self.method].constrained:
            raise InputError(f"the {self.method} method cannot keep to max_operations; use search")
        if self.min_saving_kw and not METHODS[self.method].priced:
            raise InputError(f"the {self.method} method cannot keep to min_saving_kw; use search or mip")
        if self.unmet != "closest" and not METHODS[self.method].constrained:
            raise InputError(f"the {self.method} method does not enforce limits, so unmet has no effect; use search")
        if self.objective != "losses" and not METHODS[self.method].any_objective:
            raise InputError(f"the {self.method} method minimises losses alone; for another objective, use search")
        if self.cold and self.method != "mip":
            raise InputError("cold is an option of the mip method alone")
        if both := sorted(set(self.lock) & set(self.unlock)):
            raise InputError(f"switch {both[0]} is named in both lock and unlock")

    @property
    def checks_security(self) -> bool:
        return self.security or self.secure or self.outage_price is not None

    @property
    def minimises_losses(self) -> bool:
        return self.objective == "losses" and not self.secure and self.outage_price is None

    @property
    def fault_options(self) -> FaultOptions:
        """`max_operations` is the budget of the change, not of a restoration."""
        return FaultOptions.of({name: value for name, value in vars(self).items() if name != "max_operations"})

    def profiles_for(self, network: Network, source: object) -> Profiles | None:
        """Read the profiles, if there are any and the other options suit them."""
        if source is None:
            if self.price is not None and self.outage_price is None:
                raise InputError("price needs profiles, which say how long the losses last")
            return None
        if not METHODS[self.method].over_time:
            able = " or ".join(name for name, method in METHODS.items() if method.over_time)
            raise InputError(f"the {self.method} method works on one set of loads; with profiles, use {able}")

        from tieswitch.formats.profiles import read_profiles

        return read_profiles(source, network)

    def locks(self, network: Network) -> tuple[Ints, Ints]:
        """Rows of the switches to lock and to unlock. Refuses a network that the method cannot take."""
        if not METHODS[self.method].any_engine:
            refuse_unbalanced(network, f"the {self.method} method", "use search")
        return switch_rows(network, self.lock, "lock"), switch_rows(network, self.unlock, "unlock")
