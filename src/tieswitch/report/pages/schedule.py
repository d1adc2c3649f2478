"""The page of what `schedule` returns."""

from collections.abc import Iterator
from typing import NamedTuple

from tieswitch.report import operations, verdict
from tieswitch.report import schedule_words as words
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.figures.losses import plotted_periods
from tieswitch.report.figures.network import NetworkViews
from tieswitch.report.figures.timeline import MOST_SWITCHES, moved_switches, timeline
from tieswitch.report.operations import Operation, Row, loop_columns, operations_in, step_rows
from tieswitch.report.pages.content import Content, plain
from tieswitch.report.step_notes import notes_said_once
from tieswitch.report.text import amount, counted, moment, sentence
from tieswitch.report.verdict import Card
from tieswitch.schedules.result import Alternative, Period, Schedule
from tieswitch.states.state import State


class _Change(NamedTuple):
    """A period, with the steps that lead to it."""

    title: str
    figures: str
    violations: list[str]
    rows: list[Row]


def schedule_page(result: Schedule) -> Content:
    network, periods = result.before.network, _listed(result)
    actions = [action for each in periods for action in each.actions]
    listed = operations_in(network, actions)
    # A switch may move hundreds of times, so it has one mark: that of its first operation.
    first: dict[int, Operation] = {}
    for each in listed:
        first.setdefault(each.switch, each)
    mark_of = {switch: mark for mark, switch in enumerate(first)}
    shared_notes, notes = notes_said_once(actions)
    losses = ["" if each.losses_kw is None else amount(each.losses_kw, result.losses_kw.mean()) for each in actions]
    columns = loop_columns(actions) | {"Losses after (kW)": losses}
    rows = step_rows(network, actions, listed, [mark_of[each.switch] for each in listed], columns, notes)
    shown = result._single if result.before.losses_kw is None else result.before
    views = NetworkViews(Scene(shown, shown, list(first.values())))
    values = {
        "choices": words.CHOICES,
        "comparison": words.comparison(result),
        "prices": _prices(result),
        "timeline_caption": " ".join(_timeline_caption(result)),
        "network_caption": " ".join(_network_caption(result, shown)),
        "changes": list(_changes(result, periods, rows)),
        "unlisted": len(result.periods) - len(periods),
        "order": rows,
        "order_checked": sentence(words.ORDER_CHECKED_AT_START),
        "shared_notes": shared_notes,
    }
    headline, data = words.schedule_verdict(result).removesuffix("."), {"charts": {"timeline": plain(timeline(result))}}
    return Content("schedule.html", "Schedule", headline, _cards(result), result.checked, views, values, data)


def _listed(result: Schedule) -> list[Period]:
    """Whole changes, until there are `MOST_STEPS` steps."""
    periods, steps = list[Period](), 0
    for each in result.periods:
        if steps >= operations.MOST_STEPS:
            break
        periods.append(each)
        steps += len(each.actions)
    return periods


def _changes(result: Schedule, periods: list[Period], rows: list[Row]) -> Iterator[_Change]:
    done = 0
    for period in periods:
        figures = [
            f"{amount(period.energy_loss_mwh)} MWh lost",
            f"voltage {period.v_min_pu:.4f} to {period.v_max_pu:.4f} p.u.",
            *([] if period.max_loading_percent is None else [f"loading up to {period.max_loading_percent:.1f}%"]),
            *(["limits not met"] if period.violations else ["limits met"] * bool(result.checked)),
        ]
        until = "the end" if period is result.periods[-1] else "the next change"
        title = f"From {words.time_of(result._profiles, period.start)}" + ": as at present" * (not period.actions)
        own, done = rows[done : done + len(period.actions)], done + len(period.actions)
        yield _Change(title, f"Until {until}: {', '.join(figures)}", words.period_notes(period), own)


def _cards(result: Schedule) -> list[Card]:
    def saving(name: str, other: Alternative) -> Card:
        if other.cost is None:
            return Card("Saving", "Unknown", detail=f"{name} has no power-flow solution")
        saved = round(other.cost - result.cost, 2)
        share = f"{saved / other.cost:z.1%} " if saved and other.cost else ""
        detail = f"{share}against {name}" + ", which breaks limits" * (not other.within_limits)
        return Card("Saving", f"{saved:z,.2f}", "", detail, "good" if saved > 0 else "")

    if outside := sum(bool(each.violations) for each in result.periods):
        detail = f"in {outside:,} of {counted(len(result.periods), 'period')}"
        limits = Card("Limits", "Not met", detail=detail * (len(result.periods) > 1), tone="bad")
    else:
        limits = verdict.met_card(result.checked)
    changes = f"in {counted(words.changes_in(result), 'change')}" if result.operations else ""
    return [
        Card("Cost", f"{result.cost:,.2f}", detail="losses and operations"),
        saving("doing nothing", result.doing_nothing),
        saving("the best single state", result.best_single),
        Card("Operations", f"{result.operations:,}", detail=changes),
        limits,
    ]


def _prices(result: Schedule) -> str:
    price, operation_cost, every = (result._arguments[name] for name in ("price", "operation_cost", "every"))
    return (
        f"A MWh lost costs {price:,.10g}, and an operation {operation_cost:,.10g}. "
        f"The state may change at each {'time step' if every == 'step' else every}."
    )


def _timeline_caption(result: Schedule) -> Iterator[str]:
    if moved := len(moved_switches(result)):
        yield "A bar shows when a switch is open. One with no bar closes at the start, and stays closed."
    if moved > MOST_SWITCHES:
        yield f"Of the {moved:,} that move, these {MOST_SWITCHES} move most often."
    if period := plotted_periods(result._profiles)[1]:
        yield f"Losses are the mean of {period}."


def _network_caption(result: Schedule, shown: State) -> Iterator[str]:
    if shown is result.before:
        yield "This is the present state."
    else:
        yield "This is the best single state, since the present one has no power-flow solution."
    if result.operations:
        yield "Each switch that moves is marked with its first operation."
    when = moment(result._profiles, str(shown.peak_time))
    yield f"Voltages and currents are those of the time step with the highest losses ({when})."
