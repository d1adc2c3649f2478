"""Turning ids into the whole numbers that pandapower and power-grid-model need."""

import numpy as np

from tieswitch.network.columns import Ints, Texts


def numbers_of(ids: Texts, below: int) -> tuple[Ints, bool]:
    """The number in each id (7 for "7" and "line:7"), and whether every id keeps its number.

    An id that has none, or repeats an earlier one's, gets a new number above the rest.
    """
    tails = [each.rpartition(":")[2] for each in ids.tolist()]
    numbers = np.array([int(each) if each.isdecimal() and len(each) < 12 else -1 for each in tails], dtype=np.int64)
    kept = np.zeros(len(ids), dtype=bool)
    kept[np.unique(numbers, return_index=True)[1]] = True
    kept &= (numbers >= 0) & (numbers < below)
    numbers[~kept] = numbers[kept].max(initial=-1) + 1 + np.arange(len(ids) - kept.sum())
    return numbers, bool(kept.all())
