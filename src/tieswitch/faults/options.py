"""The options of a study of faults, checked before any work starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from tieswitch.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FaultOptions:
    """See `restore` and `contingency`."""

    max_operations: int | None = 3
    shed_healthy: bool = False
    fault_rate: float = 0.05
    switching_hours: float = 1.0
    repair_hours: float = 5.0
    effort: str = "normal"
    workers: int | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From an entry point's arguments, which have the same names."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments})

    def __post_init__(self) -> None:
        for name in ("fault_rate", "switching_hours", "repair_hours"):
            check_amount(name, getattr(self, name), "a number")
        for name, least in (("max_operations", 0), ("workers", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"{name} must be a whole number, {('zero', 'one')[least]} or more, not {value!r}")

    @property
    def work_factor(self) -> float:
        """What the effort does to each allowance of work."""
        return {"quick": 0.1, "normal": 1.0, "thorough": 10.0}[self.effort]


def check_amount(name: str, value: object, kind: str) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name} must be {kind}, zero or more, not {value!r}")
