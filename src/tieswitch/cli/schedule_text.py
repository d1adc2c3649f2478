"""A schedule in plain text."""

from tieswitch.cli.layout import MOST_ROWS, paragraphs, rest, table, wrapped
from tieswitch.cli.result_text import switch_labels
from tieswitch.cli.state_text import scope_lines
from tieswitch.report.operations import in_order
from tieswitch.report.schedule_words import CHOICES, ORDER_CHECKED_AT_START, comparison, schedule_verdict, time_of
from tieswitch.report.step_notes import step_notes
from tieswitch.report.text import sentence
from tieswitch.schedules.result import Schedule


def schedule_text(result: Schedule) -> list[str]:
    steps = [(period, action) for period in result.periods for action in period.actions]
    shown = steps[:MOST_ROWS]
    label = switch_labels(result.before.network, (each for _, action in shown for each in (action.close, action.open)))
    rows = []
    for number, (period, action) in enumerate(shown, 1):
        first, then, *_ = *(f"{verb} {label[switch]}" for verb, switch in in_order(action)), ""
        rows.append(
            (
                time_of(result._profiles, period.start) * (action is period.actions[0]),
                str(number),
                first,
                then,
                "; ".join(step_notes(action)),
            )
        )
    header = ("From", "Step", "First", "Then", "Note" * any(row[-1] for row in rows))
    return paragraphs(
        table([("", *CHOICES), *comparison(result)], "<>>>"),
        wrapped(schedule_verdict(result)),
        table([header, *rows], "<><<<") + rest(len(steps), MOST_ROWS, "--sheet and --json list them all")
        if rows
        else [],
        scope_lines(result.checked, switching=bool(steps)) + [sentence(ORDER_CHECKED_AT_START)] * bool(steps),
    )
