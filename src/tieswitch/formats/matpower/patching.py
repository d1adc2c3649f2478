"""Setting branch states in the text of a .m file, and changing nothing else."""

import re
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.matpower.arithmetic import NotEvaluated
from tieswitch.formats.matpower.case import Column, Value
from tieswitch.formats.matpower.script import Script
from tieswitch.network.columns import Bools, Ints


class Change(NamedTuple):
    """New values for some rows of a column."""

    column: Column
    rows: Ints
    values: Bools


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def patched(script: Script, changes: list[Change], wanted: dict[str, Value]) -> str:
    """Text that evaluates to `wanted`: with the cells edited if that works, else with statements added at the end."""
    plain = [each for each in changes if script.variable(each.column.table) not in script.used]
    if all(_written_out(script, each) for each in changes):
        try:
            text = _edited(script, [edit for each in changes for edit in _cell_edits(script, each)])
            if len(plain) == len(changes) or _same(Script(text).case().fields, wanted):
                return text
        except (InputError, NotEvaluated):  # statements made the column, or depend on its values
            pass
    edits = []
    for each in changes:
        cell_array = np.asarray(wanted[each.column.table]).dtype == object  # no statement can have changed one
        edits += _cell_edits(script, each) if cell_array and _written_out(script, each) else _statements(script, each)
    text = _edited(script, edits)
    if not _same(Script(text).case().fields, wanted):
        raise InputError("the switch states cannot be set in this file without changing its other data")
    return text


def _written_out(script: Script, change: Change) -> bool:
    offsets = script.row_offsets(change.column.table)
    return bool(change.rows.max() < len(offsets) and (offsets[change.rows] >= 0).all())


def _cell_edits(script: Script, change: Change) -> list[_Edit]:
    offsets = script.row_offsets(change.column.table)[change.rows]
    return [
        _Edit(*script.cell_span(offset, change.column.position), "1" if value else "0")
        for offset, value in zip(offsets.tolist(), change.values, strict=True)
    ]


def _statements(script: Script, change: Change) -> list[_Edit]:
    text, at = script.scanner.text, script.end
    first_break = re.search(r"\r\n?|\n", text)
    newline = first_break[0] if first_break else "\n"
    lines = [
        f"{script.variable(change.column.table)}([{' '.join(map(str, rows + 1))}], {change.column.position + 1}) "
        f"= {value};{newline}"
        for value in (0, 1)
        if len(rows := change.rows[change.values == value])
    ]
    return [_Edit(at, at, ("" if text[at - 1] in "\r\n" else newline) + "".join(lines))]


def _edited(script: Script, edits: list[_Edit]) -> str:
    parts, done = [], 0
    for start, end, text in sorted(edits):
        parts += [script.scanner.text[done:start], text]
        done = end
    return "".join([*parts, script.scanner.text[done:]])


def _same(fields: dict[str, Value], wanted: dict[str, Value]) -> bool:
    def equal(a: Value, b: Value) -> bool:
        a, b = np.asarray(a), np.asarray(b)
        return a.shape == b.shape and bool(((a == b) | ((a != a) & (b != b))).all())

    return fields.keys() == wanted.keys() and all(equal(fields[name], wanted[name]) for name in wanted)
