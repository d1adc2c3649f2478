"""The result of `optimize` in plain text."""

from collections.abc import Iterable

from tieswitch.cli.layout import MOST_ROWS, counted, figure, paragraphs, rest, table, wrapped
from tieswitch.cli.state_text import figure_rows, open_line, scope_lines, violation_lines
from tieswitch.errors import listed
from tieswitch.methods.catalogue import METHODS
from tieswitch.network.model import Network
from tieswitch.ordering.action import Action
from tieswitch.problem.objectives import objective_words
from tieswitch.report.step_notes import SECURITY_NOT_CHECKED, notes_said_once
from tieswitch.report.text import sentence
from tieswitch.study.result import Result

# Ordering more operations than this takes long, and only the first few would be printed.
_MOST_ORDERED = 2_000
_MOST_ORDERED_AFTER_CTRL_C = 100


def result_text(result: Result, *, hurry: bool = False) -> list[str]:
    """In a `hurry` the switches are listed without an order."""
    most_ordered = 0 if hurry else _MOST_ORDERED_AFTER_CTRL_C if result.interrupted else _MOST_ORDERED
    return paragraphs(
        table([("", "Before", "After"), *_rows(result)], "<>>"),
        [*_objective_lines(result), _verdict(result)],
        _order(result, most_ordered),
        violation_lines(result.after),
        *(() if hurry else map(wrapped, result.advice)),
        wrapped(result.proof.statement) if result.proof else [],
        scope_lines(result.after.checked, switching=result.operations > 0) + _security_lines(result),
        [open_line("Open afterwards" if result.operations else "Open", result.network)],
    )


def _rows(result: Result) -> list[list[str]]:
    """Another objective than the losses comes first, with the step at which it is worst if that is known."""
    rows = list(figure_rows(result.before, result.after))
    if (objective := result.objective) is None:
        return rows
    own = [objective["label"], *(objective_words(objective[when], objective) for when in ("before", "after"))]
    if objective["label"] not in (titles := [row[0] for row in rows]):
        return [own, *rows]
    first = titles.index(objective["label"])
    last = first + 1 + (titles[first + 1].strip() == "at")
    return [own, *rows[first + 1 : last], *rows[:first], *rows[last:]]


def _objective_lines(result: Result) -> list[str]:
    objective = result.objective
    if objective is None or objective["before"] is None or not result.operations:
        return []
    before, after = (objective_words(objective[when], objective) for when in ("before", "after"))
    verb = "falls" if objective["after"] < objective["before"] else "rises"
    change = f"stays at {after}" if before == after else f"{verb} from {before} to {after}"
    return [sentence(f"the {objective['label'].lower()} {change}")]


def _security_lines(result: Result) -> list[str]:
    if result._contingencies:
        return wrapped(f"Assumed for faults: {'; '.join(result._contingencies[1].assumptions)}.")
    return [SECURITY_NOT_CHECKED]


def _verdict(result: Result) -> str:
    if not result.operations:
        return f"Nothing to switch: {_reason_to_stay(result)}."
    operations = counted(result.operations, "switch operation")
    if result.saving_kw is None:
        return f"The new state takes {operations}. The present one has no power-flow solution to compare it with."
    saving_mwh, money = result.saving_mwh, result.saving_money
    amount = figure(abs(result.saving_kw), 3, " kW") if saving_mwh is None else figure(abs(saving_mwh), 3, " MWh")
    if result.before.losses_kw:
        amount += f" ({abs(result.saving_kw / result.before.losses_kw):.1%})"
    if money is not None:
        amount += f", worth {abs(money):,.2f},"
    if result.saving_kw >= 0:
        return f"Saving: {amount} for {operations}."
    return f"Losses rise by {amount} after {operations}{_reason_for_rise(result)}."


def _reason_to_stay(result: Result) -> str:
    """The advice has the details."""
    return "no better state was found" if len(result._ties) else "there is no tie to close"


def _reason_for_rise(result: Result) -> str:
    before, after = result.before, result.after
    if len(after.unsupplied) < len(before.unsupplied):
        return ", since more buses are supplied"
    if after.loops < before.loops:
        return ", since loops are opened"
    if before.within_limits:
        return "" if result._options.minimises_losses else ", for the sake of the objective"
    if after.within_limits:
        return ", and the limits are now met"
    return ", to come closer to the limits" if METHODS[result.method].constrained else ""


def _order(result: Result, most_ordered: int) -> list[str]:
    if not result.operations:
        return []
    if result.operations > most_ordered:
        return [
            f"To close: {listed(result.to_close, 12) or 'none'}",
            f"To open: {listed(result.to_open, 12) or 'none'}",
            "These are not in switching order; --json works out the order and lists every step.",
        ]
    actions = result.actions[:MOST_ROWS]
    label = switch_labels(result.network, (each for action in actions for each in (action.close, action.open)))
    shared, notes = notes_said_once(result.actions)
    any_opens_first = any(action.open_first for action in actions)
    columns = {
        "Step": (">", [str(step) for step in range(1, len(actions) + 1)]),
        "Open first": ("<", [label[each.open] if each.open_first else "" for each in actions]),
        "Close": ("<", [label.get(each.close, "-") for each in actions]),
        "Then open": ("<", ["" if each.open_first else label.get(each.open, "-") for each in actions]),
        "Losses after": (">", [figure(each.losses_kw, 3, " kW") for each in actions]),
        "Closing current": (">", [_in_loop(each, each.closing_current_a, " A") for each in actions]),
        "Loading while closed": (">", [_in_loop(each, each.loop_loading_percent, "%") for each in actions]),
        "Note": ("<", ["; ".join(each) for each in notes[:MOST_ROWS]]),
    }
    shown = {title: column for title, column in columns.items() if any(column[1])}
    rows = zip(*([title, *cells] for title, (_, cells) in shown.items()), strict=True)
    lines = table(rows, "".join(side for side, _ in shown.values())) + rest(len(result.actions), MOST_ROWS)
    if any_opens_first:
        shared.append("Figures in brackets are what closing first would cause.")
    return lines + [line for each in shared for line in wrapped(each)]


def _in_loop(action: Action, value: float | None, unit: str) -> str:
    """A figure of the closed loop."""
    text = "" if value is None else figure(value, 1, unit)
    return f"({text})" if text and action.open_first else text


def switch_labels(network: Network, ids: Iterable[str | None]) -> dict[str | None, str]:
    """Each switch's id, with its name, or else its branch's name, or else the buses that it lies between."""
    switches, branches, buses = network.switches, network.branches, network.buses
    wanted = set(ids)
    labels: dict[str | None, str] = {}
    for row, id in enumerate(switches.id.tolist()):
        if id in wanted:
            branch = switches.branch[row]
            ends = [buses.name[bus] or buses.id[bus] for bus in (branches.from_bus[branch], branches.to_bus[branch])]
            names = (switches.name[row], branches.name[branch], " to ".join(ends))
            labels[id] = f"{id} ({next(name for name in names if name and name != id)})"
    return labels
