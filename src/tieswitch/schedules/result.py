"""What `schedule` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from tieswitch.network.columns import Floats
from tieswitch.network.profiles import Profiles
from tieswitch.ordering.action import Action
from tieswitch.states.state import State
from tieswitch.states.violation import Violation


@dataclass(frozen=True)
class Period:
    """A stretch of time with one switch state."""

    start: int
    """The index of its first step."""
    time: str
    """That step's label."""
    open: tuple[str, ...]
    """The ids of the open switches."""
    actions: tuple[Action, ...]
    """The switching order from the state before, checked at the load of the first step."""
    energy_loss_mwh: float
    """Until the next period begins."""
    v_min_pu: float
    """The lowest voltage of the period, in per unit."""
    v_max_pu: float
    """The highest."""
    max_loading_percent: float | None
    """The highest loading of a branch or switch; None if none has a rating."""
    violations: tuple[Violation, ...]
    """The limits that are not met, each at its worst step of the period."""


@dataclass(frozen=True)
class Alternative:
    """One state kept throughout. Its figures are None if it has no power-flow solution at some step."""

    open: tuple[str, ...]
    """The ids of the open switches."""
    operations: int
    """To get there."""
    energy_loss_mwh: float | None
    """Over all steps."""
    cost: float | None
    """Of the losses and the operations."""
    within_limits: bool
    """At every step."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """When to switch what. All figures are from AC flows of every step."""

    periods: tuple[Period, ...]
    """The first starts at step 0, and each of the others at a change."""
    cost: float
    """Of the losses and the operations, in the price's currency."""
    energy_loss_mwh: float
    """Over all steps."""
    operations: int
    """In all changes, the first included."""
    doing_nothing: Alternative
    """The present state."""
    best_single: Alternative
    """The best found with at most one change, at the start."""
    losses_kw: Floats
    """By step."""
    before: State
    """The present state, over all steps."""
    warnings: tuple[str, ...]
    """What the user should know. Each was also issued as a `TieswitchWarning`."""
    interrupted: bool
    """Ctrl-C ended the search early."""
    _single: State
    """The best single state, over all steps."""
    _arguments: dict[str, Any]
    """The keywords of the call, to repeat it."""

    @property
    def _profiles(self) -> Profiles:
        return self._arguments["profiles"]  # type: ignore[no-any-return]

    @property
    def within_limits(self) -> bool:
        """Every limit in `checked` is met at every step."""
        return not any(period.violations for period in self.periods)

    @property
    def checked(self) -> tuple[str, ...]:
        """The limits that were checked, in words and figures."""
        return self.before.checked

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        figures = ("cost", "energy_loss_mwh", "operations", "within_limits")
        return {
            "schema": 1,
            **{name: getattr(self, name) for name in figures},
            "checked": list(self.checked),
            "periods": [_plain(each) for each in self.periods],
            "doing_nothing": _plain(self.doing_nothing),
            "best_single": _plain(self.best_single),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return (
            f"<Schedule: {self.operations:,} operations in {len(self.periods):,} periods, at a cost of "
            f"{self.cost:,.2f}>"
        )


def _plain(record: Period | Alternative) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(record).items()}
