"""The user's overrides of the limits in a file."""

import math
from dataclasses import dataclass

from tieswitch.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits for every bus and every rated branch or switch.

    One left as `None` is the file's. Without `from_file` it is none, and the sources' capacities are ignored too.
    """

    v_min_pu: float | None = None
    """The lowest voltage allowed, in per unit."""
    v_max_pu: float | None = None
    """The highest voltage allowed, in per unit."""
    max_loading_percent: float | None = None
    """The highest current allowed, in percent of the rating."""
    max_feeder_current_a: float | None = None
    """The highest current allowed in a line where it leaves a source or a substation busbar, in amperes."""
    from_file: bool = True
    """The file's own limits hold where none is given here."""

    def __post_init__(self) -> None:
        for name in ("v_min_pu", "v_max_pu"):
            value = getattr(self, name)
            if value is not None and not 0 <= value <= 10:
                raise InputError(f"{name} must be in per unit, such as 0.95 or 1.05, not {value}")
        if self.v_min_pu is not None and self.v_max_pu is not None and self.v_min_pu > self.v_max_pu:
            raise InputError(f"v_min_pu ({self.v_min_pu}) is above v_max_pu ({self.v_max_pu})")
        for name in ("max_loading_percent", "max_feeder_current_a"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number, not {value}")
