"""Where in the profiles the state may change."""

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Ints
from tieswitch.network.profiles import Profiles

EVERY = ("step", "day", "week", "month", "season")
_HOURS = {"day": 24, "week": 168}
_MONDAY = np.datetime64("1970-01-05")


def period_starts(profiles: Profiles, every: str) -> Ints:
    """The first step of each period, by the local calendar. Without dates, days and weeks count from the first step.

    Weeks begin on Monday, and seasons on the first of March, June, September and December.
    """
    if every == "step":
        return np.arange(len(profiles))
    if profiles._dated:
        day = profiles.time.astype("U10").astype("datetime64[D]")
        days, months = (day - _MONDAY).astype(np.int64), day.astype("datetime64[M]").astype(np.int64)
        period = {"day": days, "week": days // 7, "month": months, "season": (months + 1) // 3}[every]
    elif every in _HOURS:
        period = (np.cumsum(profiles.hours) - profiles.hours).round(6) // _HOURS[every]
    else:
        raise InputError(
            f"a schedule by {every} needs profiles with dates; give them a column of times, or use --every step"
        )
    return np.flatnonzero(np.append(True, np.diff(period) != 0))
