"""The wording of a schedule, for the plain output, the sheet and the report."""

from tieswitch.network.profiles import Profiles
from tieswitch.report.text import counted, moment
from tieswitch.schedules.result import Alternative, Period, Schedule
from tieswitch.states.violation import describe

CHOICES = ("Doing nothing", "Best single state", "Schedule")
ORDER_CHECKED_AT_START = "each change's order is checked at the load of its own time, and may not be safe at another"


def comparison(result: Schedule) -> list[tuple[str, ...]]:
    """Rows of a title and a figure for each of the `CHOICES`."""
    choices: tuple[Alternative | Schedule, ...] = (result.doing_nothing, result.best_single, result)

    def limits(each: Alternative | Schedule) -> str:
        if each.cost is None:
            return "no solution"
        return "not met" if not each.within_limits else "met" if result.checked else "none set"

    return [
        ("Energy lost", *("-" if each.cost is None else f"{each.energy_loss_mwh:,.3f} MWh" for each in choices)),
        ("Operations", *(f"{each.operations:,}" for each in choices)),
        ("Cost", *("-" if each.cost is None else f"{each.cost:,.2f}" for each in choices)),
        ("Limits", *map(limits, choices)),
    ]


def changes_in(result: Schedule) -> int:
    return sum(bool(each.actions) for each in result.periods)


def schedule_verdict(result: Schedule) -> str:
    changes, single = counted(changes_in(result), "change"), result.best_single
    if not result.within_limits:
        return f"No schedule found meets the limits. The nearest has {changes if result.operations else 'no change'}."
    if not result.operations:
        return "No change pays for its operations: leave the switches as they are."
    if len(result.periods) == 1:
        return "No later change pays for its operations: switch once, at the start."
    if single.cost is None or not single.within_limits:
        return f"No single state found meets the limits. The schedule does, with {changes}."
    return f"With {changes}, the schedule costs {single.cost - result.cost:,.2f} less than the best single state."


def time_of(profiles: Profiles, step: int) -> str:
    """A step's label. One that is a mere number says so, or it would be taken for a step of the switching order."""
    label = str(profiles.time[step])
    return f"time step {label}" if label.isdigit() else moment(profiles, label)


def period_notes(period: Period) -> list[str]:
    """The worst violation of each kind, until the next change."""
    worst = {each.kind: each for each in reversed(period.violations)}
    notes = [describe(each) for each in reversed(worst.values())]
    more = len(period.violations) - len(notes)
    return notes + [f"and {counted(more, 'smaller violation')}"] * bool(more)
