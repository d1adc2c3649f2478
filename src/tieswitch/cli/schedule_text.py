"""A schedule in plain text."""

from tieswitch.cli.layout import MOST_ROWS, counted, figure, paragraphs, rest, table, wrapped
from tieswitch.cli.result_text import scope_lines, switch_labels
from tieswitch.report.operations import in_order
from tieswitch.report.step_notes import step_notes
from tieswitch.schedules.result import Alternative, Schedule


def schedule_text(result: Schedule) -> list[str]:
    choices: tuple[Alternative | Schedule, ...] = (result.doing_nothing, result.best_single, result)
    met = "met" if result.checked else "none set"
    figures = [
        ("", "Doing nothing", "Best single state", "Schedule"),
        ("Energy lost", *(figure(each.energy_loss_mwh, 3, " MWh") for each in choices)),
        ("Operations", *(f"{each.operations:,}" for each in choices)),
        ("Cost", *(figure(each.cost, 2) for each in choices)),
        ("Limits", *(met if each.within_limits else "not met" for each in choices)),
    ]
    steps = [(period, number, action) for period in result.periods for number, action in enumerate(period.actions, 1)]
    shown = steps[:MOST_ROWS]
    label = switch_labels(
        result.before.network, (each for _, _, action in shown for each in (action.close, action.open))
    )
    rows = []
    for period, number, action in shown:
        first, then, *_ = *(f"{verb} {label[switch]}" for verb, switch in in_order(action)), ""
        rows.append((period.time * (number == 1), str(number), first, then, "; ".join(step_notes(action))))
    header = ("From", "Step", "First", "Then", "Note" * any(row[-1] for row in rows))
    return paragraphs(
        table(figures, "<>>>"),
        wrapped(_verdict(result)),
        table([header, *rows], "<><<<") + rest(len(steps), MOST_ROWS, "--sheet and --json list them all")
        if rows
        else [],
        scope_lines(result.checked, switching=result.operations > 0),
    )


def _verdict(result: Schedule) -> str:
    changes, single = sum(bool(each.actions) for each in result.periods), result.best_single
    if len(result.periods) == 1:
        return "No later change pays for its operations: " + (
            "switch once, at the start." if changes else "leave the switches as they are."
        )
    if single.cost is None or not single.within_limits:
        return f"No single state found meets the limits. The schedule has {counted(changes, 'change')}."
    return (
        f"With {counted(changes, 'change')}, the schedule costs {single.cost - result.cost:,.2f} less than the best "
        "single state."
    )
