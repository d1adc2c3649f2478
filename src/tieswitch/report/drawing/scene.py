"""What a drawing shows, whatever kind of result it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tieswitch.network.columns import Bools, Ints
from tieswitch.network.model import Network
from tieswitch.report.operations import Operation
from tieswitch.states.state import State


def _no_rows() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Scene:
    """Two states of one network, which may be the same, and what to mark on them."""

    before: State
    after: State
    operations: Sequence[Operation] = ()
    faulted_branches: Ints = field(default_factory=_no_rows)
    faulted_buses: Ints = field(default_factory=_no_rows)
    kept_branches: Ints = field(default_factory=_no_rows)
    """Others that even a simplified drawing must have."""

    @property
    def network(self) -> Network:
        return self.after.network

    @property
    def has_fault(self) -> bool:
        return len(self.faulted_branches) + len(self.faulted_buses) > 0

    @property
    def switches(self) -> Ints:
        """The row of each operation's switch."""
        return np.array([each.switch for each in self.operations], dtype=np.int64)

    @property
    def labelled_steps(self) -> int:
        """Among many marks, more labels would hide more than they tell."""
        count = len(self.operations)
        return max((each.step for each in self.operations), default=0) if count <= 50 else 8 if count <= 100 else 5


def supplied_buses(state: State) -> Bools:
    """By the flow where there is one, since a faulted source supplies nothing."""
    return state._forest.supplied if state.losses_kw is None else np.asarray(~np.isnan(state.v_pu))
