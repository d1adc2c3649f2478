"""The switching order as the rows of a table."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from tieswitch.network.model import Network
from tieswitch.report.operations import Operation, place_of
from tieswitch.report.text import amount, name_of
from tieswitch.study.action import Action
from tieswitch.study.result import Result


class SwitchCell(NamedTuple):
    name: str
    id: str
    """Empty if it is the name."""
    place: str
    mark: int
    """Its number among the marks on the drawing."""


class Row(NamedTuple):
    step: int
    close: SwitchCell | None
    open: SwitchCell | None
    closing_current_a: str
    losses_kw: str
    saving_kw: str
    warnings: list[str]


def order_rows(result: Result, operations: list[Operation]) -> Iterator[Row]:
    previous_kw = result.before.losses_kw
    scale = (result.saving_kw or result.after.losses_kw or 0) / max(1, len(result.actions))
    for step, group in groupby(enumerate(operations), lambda numbered: numbered[1].step):
        cells = {each.verb: _cell(result.network, each.switch, mark) for mark, each in group}
        action = result.actions[step - 1]
        current_a, losses_kw = action.closing_current_a, action.losses_kw
        yield Row(
            step,
            cells.get("close"),
            cells.get("open"),
            "" if current_a is None else f"{current_a:,.1f}",
            "" if losses_kw is None else amount(losses_kw, scale),
            "" if losses_kw is None or previous_kw is None else amount(previous_kw - losses_kw, scale),
            list(_warnings(action)),
        )
        previous_kw = losses_kw


def _cell(network: Network, switch: int, mark: int) -> SwitchCell:
    switches = network.switches
    name, line = name_of(switches, switch), network.branches.name[switches.branch[switch]]
    on = f"{line}, " if line not in ("", name) else ""
    return SwitchCell(
        name, "" if name == switches.id[switch] else switches.id[switch], on + place_of(network, switch), mark
    )


def _warnings(action: Action) -> Iterator[str]:
    if action.parallels_sources:
        yield "Parallels two sources"
    if action.losses_kw is None:
        yield "No power-flow result"
    elif not action.within_limits:
        yield "Limits not met"
