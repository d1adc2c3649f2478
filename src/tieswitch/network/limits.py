"""Voltage and loading limits: the file's own, and the user's overrides."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Floats
from tieswitch.network.model import Network

TOLERANCE_PU = 1e-7
"""A limit exceeded by less than this, in per unit of voltage or of the permitted current, is met."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits for every bus and every rated branch. One left as `None` is the file's, or none without `from_file`."""

    v_min_pu: float | None = None
    v_max_pu: float | None = None
    max_loading_percent: float | None = None
    from_file: bool = True

    def __post_init__(self) -> None:
        for name in ("v_min_pu", "v_max_pu"):
            value = getattr(self, name)
            if value is not None and not 0 <= value <= 10:
                raise InputError(f"{name} must be in per unit, such as 0.95 or 1.05, not {value}")
        if self.v_min_pu is not None and self.v_max_pu is not None and self.v_min_pu > self.v_max_pu:
            raise InputError(f"v_min_pu ({self.v_min_pu}) is above v_max_pu ({self.v_max_pu})")
        if self.max_loading_percent is not None and not 0 < self.max_loading_percent < math.inf:
            raise InputError(f"max_loading_percent must be a positive number, not {self.max_loading_percent}")


class Bounds(NamedTuple):
    """The limits in force, by bus and by branch. Where there is none the bound is 0 or infinite."""

    v_min_pu: Floats
    v_max_pu: Floats
    max_loading_percent: Floats
    first_step: int = 0
    """Steps before this one are made up to stand for many, and have no limits."""


def bounds_of(network: Network, limits: Limits) -> Bounds:
    """Combine the file's limits with the overrides."""

    def chosen(override: float | None, own: Floats, none: float) -> Floats:
        if override is not None:
            return np.full(len(own), float(override))
        return np.where(np.isnan(own) | (not limits.from_file), none, own)

    buses = network.buses
    return Bounds(
        np.where(buses.auxiliary, 0.0, chosen(limits.v_min_pu, buses.v_min_pu, 0.0)),
        np.where(buses.auxiliary, np.inf, chosen(limits.v_max_pu, buses.v_max_pu, np.inf)),
        chosen(limits.max_loading_percent, network.branches.max_loading_percent, np.inf),
    )
