"""The switching order, switch by switch, and as the rows of a table."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from tieswitch.network.elements import End
from tieswitch.network.model import Network, switch_rows
from tieswitch.ordering.action import Action
from tieswitch.report.step_notes import notes_said_once
from tieswitch.report.text import amount, name_of
from tieswitch.study.result import Result

MOST_STEPS = 1000
"""Steps that the page lists and marks."""


class Operation(NamedTuple):
    step: int
    """Counted from 1."""
    verb: str
    """`close` or `open`; after a fault, also `trip` or `reclose`."""
    switch: int
    """Its row."""


def in_order(action: Action) -> list[tuple[str, str]]:
    """The verb and the switch id of a step's operations, in the order in which they are carried out."""
    both = [("close", action.close), ("open", action.open)]
    return [(verb, switch) for verb, switch in (both[::-1] if action.open_first else both) if switch is not None]


def operations_in(network: Network, actions: Sequence[Action]) -> list[Operation]:
    named = [(step, verb, switch) for step, action in enumerate(actions, 1) for verb, switch in in_order(action)]
    rows = switch_rows(network, [switch for _, _, switch in named], "actions")
    return [Operation(step, verb, row) for (step, verb, _), row in zip(named, rows.tolist(), strict=True)]


def operations_of(result: Result) -> list[Operation]:
    """The operations of the first `MOST_STEPS` steps."""
    return operations_in(result.network, result.actions[:MOST_STEPS])


def place_of(network: Network, switch: int) -> str:
    """Such as `Mill Lane to bus 7` or, for a switch at one end of its branch, `at Mill Lane, towards bus 7`."""
    buses, branch, end = network.buses, network.switches.branch[switch], network.switches.end[switch]
    ends = [
        buses.name[bus] or "bus " * (not buses.id[bus].lower().startswith("bus")) + buses.id[bus]
        for bus in (network.branches.from_bus[branch], network.branches.to_bus[branch])
    ]
    if end == End.BOTH:
        return f"{ends[0]} to {ends[1]}"
    here, there = ends if end == End.FROM else ends[::-1]
    return f"at {here}, towards {there}"


class SwitchCell(NamedTuple):
    verb: str
    name: str
    id: str
    """Empty if it is the name."""
    place: str
    mark: int
    """Its number among the marks on the drawing."""


class Row(NamedTuple):
    step: int
    open_first: bool
    first: SwitchCell | None
    then: SwitchCell | None
    figures: dict[str, str]
    """By column title."""
    warnings: list[str]


def order_table(result: Result, operations: Sequence[Operation]) -> tuple[list[str], list[Row]]:
    """The warnings that most of the listed steps share, and a row for each step with its others."""
    actions = result.actions[: operations[-1].step if operations else 0]
    shared, own = notes_said_once(actions)
    return shared, step_rows(
        result.network, actions, operations, range(len(operations)), _figures(result, actions), own
    )


def step_rows(
    network: Network,
    actions: Sequence[Action],
    operations: Sequence[Operation],
    marks: Sequence[int],
    columns: dict[str, list[str]],
    notes: list[list[str]],
) -> list[Row]:
    """`marks` go by operation, and `columns` and `notes` by step. Empty columns are left out."""
    columns, rows = {title: column for title, column in columns.items() if any(column)}, []
    for step, group in groupby(zip(marks, operations, strict=True), lambda marked: marked[1].step):
        cells = {each.verb: switch_cell(network, each, mark) for mark, each in group}
        open_first = actions[step - 1].open_first
        first, then = map(cells.get, ("open", "close") if open_first else ("close", "open"))
        figures = {title: column[step - 1] for title, column in columns.items()}
        rows.append(Row(step, open_first, first, then, figures, notes[step - 1]))
    return rows


def loop_columns(actions: Sequence[Action]) -> dict[str, list[str]]:
    return {
        "Closing current (A)": [_of_loop(action, action.closing_current_a) for action in actions],
        "Loading while closed (%)": [_of_loop(action, action.loop_loading_percent) for action in actions],
    }


def _figures(result: Result, actions: tuple[Action, ...]) -> dict[str, list[str]]:
    scale = (result.saving_kw or result.after.losses_kw or 0) / max(1, len(result.actions))
    losses_kw = [result.before.losses_kw, *(action.losses_kw for action in actions)]
    return loop_columns(actions) | {
        f"{'Losses' if result._profiles is None else 'Mean losses'} after (kW)": [
            "" if after is None else amount(after, scale) for after in losses_kw[1:]
        ],
        "Saving (kW)": [
            "" if before is None or after is None else amount(before - after, scale)
            for before, after in pairwise(losses_kw)
        ],
    }


def _of_loop(action: Action, value: float | None) -> str:
    """A step that opens first never closes its loop, so the loop's figures only tell why."""
    return "" if value is None else f"{'would be ' * action.open_first}{value:,.1f}"


def switch_cell(network: Network, operation: Operation, mark: int) -> SwitchCell:
    switches, switch = network.switches, operation.switch
    name, id, line = name_of(switches, switch), switches.id[switch], network.branches.name[switches.branch[switch]]
    on = f"{line}, " if line not in ("", name) else ""
    return SwitchCell(operation.verb, name, "" if name == id else id, on + place_of(network, switch), mark)
