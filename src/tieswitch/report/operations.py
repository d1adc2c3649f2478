"""The switching order, switch by switch."""

from typing import NamedTuple

from tieswitch.network.model import switch_rows
from tieswitch.study.result import Result

MOST_STEPS = 1000
"""Steps that the page lists and marks."""


class Operation(NamedTuple):
    step: int
    """Counted from 1."""
    verb: str
    """`close` or `open`."""
    switch: int
    """Its row."""


def operations_of(result: Result) -> list[Operation]:
    """The operations of the first `MOST_STEPS` steps."""
    named = [
        (step, verb, switch)
        for step, action in enumerate(result.actions[:MOST_STEPS], 1)
        for verb, switch in (("close", action.close), ("open", action.open))
        if switch is not None
    ]
    rows = switch_rows(result.network, [switch for _, _, switch in named], "actions")
    return [Operation(step, verb, row) for (step, verb, _), row in zip(named, rows.tolist(), strict=True)]
