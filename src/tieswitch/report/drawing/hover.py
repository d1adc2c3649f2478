"""What the pointer reveals: each bus and branch, with its figures before and after."""

from functools import cache

import numpy as np

from tieswitch.network.columns import Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import connected_ends
from tieswitch.report.text import literal, name_of, title_of
from tieswitch.states.state import State
from tieswitch.study.result import Result

_NOUNS = {Kind.LINE: "line", Kind.TRANSFORMER: "transformer", Kind.COUPLER: "coupler", Kind.SOURCE_IMPEDANCE: "source"}


def bus_texts(result: Result, rows: Ints) -> list[str]:
    buses, branches = result.network.buses, result.network.branches

    @cache
    def feeder(head: int) -> str:
        return literal(name_of(branches, head >> 1), 40) if head >= 0 else "none"

    def voltages(state: State) -> list[str]:
        if state.losses_kw is None:
            return ["no solution"] * len(rows)
        return [f"{v:.4f} p.u." if v > 0 else "not supplied" for v in state.v_pu[rows].tolist()]

    states = (result.before, result.after)
    voltage = map(_change, *map(voltages, states))
    feeders = map(_change, *(map(feeder, state._feeder_head[rows].tolist()) for state in states))
    return [
        f"{literal(title_of(buses, row, 'bus'))}<br>Voltage {v}" + (f"<br>Feeder {f}" if f != "none" else "")
        for row, v, f in zip(rows.tolist(), voltage, feeders, strict=True)
    ]


def branch_texts(result: Result, rows: Ints) -> list[str]:
    def flows(state: State) -> list[str]:
        closed = connected_ends(state.network)[rows] == End.BOTH
        if state.losses_kw is None:
            return list(np.where(closed, "no solution", "open").tolist())
        figures = zip(
            closed.tolist(), state.current_a[rows].tolist(), state.loading_percent[rows].tolist(), strict=True
        )
        return [
            f"{current:,.1f} A" + (f" ({loading:.0f}%)" if loading >= 0 else "") if is_closed else "open"
            for is_closed, current, loading in figures
        ]

    branches = result.network.branches
    changes = map(_change, flows(result.before), flows(result.after))
    return [
        f"{literal(title_of(branches, row, _NOUNS[kind]))}<br>{change}"
        for row, kind, change in zip(rows.tolist(), branches.kind[rows].tolist(), changes, strict=True)
    ]


def _change(before: str, after: str) -> str:
    return after if before == after else f"{before} → {after}"
