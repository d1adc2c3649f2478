"""The limits that a state was checked against, and those that it violates."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tieswitch.network.bounds import CHECKS
from tieswitch.network.columns import Ints, index_of
from tieswitch.states.state import State
from tieswitch.states.violation import Violation


class Violated(NamedTuple):
    """The violations of one kind, worst first."""

    kind: str
    table: str
    """The network's table of their elements."""
    rows: Ints
    violations: list[Violation]

    @property
    def title(self) -> str:
        return self.kind.replace("_min_", "_minimum_").replace("_", " ").capitalize()


def violated(state: State) -> Iterator[Violated]:
    for kind, group in groupby(state.violations, lambda violation: violation.kind):
        table, violations = CHECKS[kind].table, list(group)
        row_of = index_of(getattr(state.network, table).id.tolist())
        yield Violated(kind, table, np.array([row_of[each.element] for each in violations]), violations)


def limited_feeder_current_a(state: State) -> float | None:
    """The highest current of any feeder at any step, if there is a limit on that."""
    return state._extreme("feeder_current")[0] if "feeder_current" in state._bounds.in_force else None


def limits_checked(checked: tuple[str, ...]) -> str:
    if not checked:
        return "no limits are set, so none were checked"
    return f"the limits checked are {'; '.join(checked)}"
