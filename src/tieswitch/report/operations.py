"""The switching order, switch by switch."""

from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from tieswitch.study.result import Result

MOST_STEPS = 1000
"""Steps that the page lists and marks."""


class Operation(NamedTuple):
    step: int
    """Counted from 1."""
    verb: Literal["close", "open"]
    switch: int
    """Its row."""


def operations_of(result: Result) -> list[Operation]:
    """The operations of the first `MOST_STEPS` steps."""
    switches = result.network.switches
    changed = np.flatnonzero(switches.closed != result.before.network.switches.closed)
    row_of = dict(zip(switches.id[changed].tolist(), changed.tolist(), strict=True))
    operations = []
    for step, action in enumerate(islice(result.actions, MOST_STEPS), 1):
        if action.close is not None:
            operations.append(Operation(step, "close", row_of[action.close]))
        if action.open is not None:
            operations.append(Operation(step, "open", row_of[action.open]))
    return operations
