"""The switching sheet: one operation to a row."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from tieswitch.faults.contingency import Contingency
from tieswitch.faults.restoration import Restoration
from tieswitch.network.model import Network
from tieswitch.ordering.action import Action
from tieswitch.report.fault_sheets import contingency_sheet, restoration_sheet
from tieswitch.report.kinds import for_kind
from tieswitch.report.limits import limits_checked
from tieswitch.report.operations import in_order, operations_in, place_of
from tieswitch.report.schedule_words import ORDER_CHECKED_AT_START, period_notes, schedule_verdict, time_of
from tieswitch.report.sheet_file import Cells, Sheet, check_sheet, write_table
from tieswitch.report.step_notes import NOT_CHECKED, step_notes
from tieswitch.schedules.result import Schedule
from tieswitch.study.result import Result


def write_sheet(result: Result | Restoration | Contingency | Schedule, path: str | PathLike[str]) -> None:
    """Write a switching order with one operation to a row, or a contingency with one outage, whole or not at all.

    Args:
        result: What `optimize`, `restore`, `contingency` or `schedule` returned.
        path: A name that ends in `.csv` or `.xlsx`. A workbook needs the extra `excel`.
    """
    make = for_kind(result, _SHEETS)
    check_sheet(Path(path))
    write_table(Path(path), *make(result))


def _order_sheet(result: Result) -> Sheet:
    cells = order_cells(result.network, result.actions, over_time=result._profiles is not None)
    return Sheet("Switching order", cells, [NOT_CHECKED, limits_checked(result.after.checked), *result.warnings])


def _schedule_sheet(result: Schedule) -> Sheet:
    changes = [each for each in result.periods if each.actions]
    cells = order_cells(result.before.network, [action for each in changes for action in each.actions])
    rows = [(number, each) for number, each in enumerate(changes, 1) for step in each.actions for _ in in_order(step)]
    later = {
        each.start: "until the next change, " + "; ".join(period_notes(each)) for each in changes if each.violations
    }
    warnings = [
        "; ".join(filter(None, (str(own), later.get(period.start))))
        for own, (_, period) in zip(cells["Warnings"], rows, strict=True)
    ]
    when: Cells = {
        "Time": [time_of(result._profiles, period.start) for _, period in rows],
        "Change": [number for number, _ in rows],
    }
    general = [NOT_CHECKED, ORDER_CHECKED_AT_START, limits_checked(result.checked), *result.warnings]
    return Sheet("Schedule", {**when, **cells, "Warnings": warnings}, [*general, schedule_verdict(result)])


_SHEETS: dict[type, Callable[[Any], Sheet]] = {
    Result: _order_sheet,
    Restoration: restoration_sheet,
    Contingency: contingency_sheet,
    Schedule: _schedule_sheet,
}


def order_cells(network: Network, actions: Sequence[Action], *, over_time: bool = False) -> Cells:
    """A figure stands on the row of the operation that brings it about, and a step's warnings on both of its rows."""
    operations = operations_in(network, actions)
    switches = [each.switch for each in operations]
    branches = network.switches.branch[switches]
    rows = [(actions[step - 1], verb) for step, verb, _ in operations]
    loops = [action if verb == "close" and not action.open_first else None for action, verb in rows]
    return {
        "Operation": range(1, len(operations) + 1),
        "Step": [each.step for each in operations],
        "Action": [each.verb for each in operations],
        "Switch": network.switches.id[switches].tolist(),
        "Switch name": network.switches.name[switches].tolist(),
        "Line": network.branches.id[branches].tolist(),
        "Line name": network.branches.name[branches].tolist(),
        "Place": [place_of(network, switch) for switch in switches],
        "Closing current (A)": [_rounded(action.closing_current_a, 1) if action else None for action in loops],
        "Loading while closed (%)": [_rounded(action.loop_loading_percent, 1) if action else None for action in loops],
        "Load interrupted (kW)": [
            _rounded(action.interrupted_kw, 1) if action.open_first and verb == "open" else None
            for action, verb in rows
        ],
        f"{'Mean losses' if over_time else 'Losses'} after (kW)": [
            _rounded(action.losses_kw, 3) if verb == in_order(action)[-1][0] else None for action, verb in rows
        ],
        "Warnings": ["; ".join(step_notes(action)) for action, _ in rows],
    }


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)
