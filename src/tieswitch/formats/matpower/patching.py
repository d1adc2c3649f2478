"""Setting branch states in the text of a .m file, and changing nothing else."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.matpower.arithmetic import NotEvaluated
from tieswitch.formats.matpower.case import Column, Value
from tieswitch.formats.matpower.expressions import Expressions
from tieswitch.formats.matpower.script import Script
from tieswitch.formats.shared.splicing import Splice, spliced
from tieswitch.network.columns import Bools, Ints


class Change(NamedTuple):
    """New values for some rows of a column."""

    column: Column
    rows: Ints
    values: Bools


def patched_plainly(text: str, changes: list[Change], plain_rows: dict[str, Ints]) -> Iterator[str] | None:
    """The text in pieces, so that a large file is neither evaluated again nor copied. None if it is not that plain."""
    if all(each.column.table in plain_rows for each in changes):
        cells = Expressions(text)
        with suppress(InputError, NotEvaluated), np.errstate(all="ignore"):  # a row may use the file's variables
            edits = [edit for each in changes for edit in _cell_edits(cells, plain_rows[each.column.table], each)]
            return spliced(text, edits)
    return None


def patched(script: Script, changes: list[Change], wanted: dict[str, Value]) -> str:
    """Text that evaluates to `wanted`: with the cells edited if that works, else with statements added at the end."""

    def cell_edits(change: Change) -> list[Splice]:
        return _cell_edits(script, script.row_offsets(change.column.table), change)

    if all(_written_out(script, each) for each in changes):
        try:
            text = "".join(spliced(script.scanner.text, [edit for each in changes for edit in cell_edits(each)]))
            if _same(Script(text).case().fields, wanted):
                return text
        except (InputError, NotEvaluated):  # statements made the column, or depend on its values
            pass
    edits = []
    for each in changes:
        cell_array = np.asarray(wanted[each.column.table]).dtype == object  # no statement can have changed one
        edits += cell_edits(each) if cell_array and _written_out(script, each) else _statements(script, each)
    text = "".join(spliced(script.scanner.text, edits))
    if not _same(Script(text).case().fields, wanted):
        raise InputError("the switch states cannot be set in this file without changing its other data")
    return text


def _written_out(script: Script, change: Change) -> bool:
    offsets = script.row_offsets(change.column.table)
    return bool(change.rows.max() < len(offsets) and (offsets[change.rows] >= 0).all())


def _cell_edits(cells: Expressions, row_offsets: Ints, change: Change) -> list[Splice]:
    return [
        (*cells.cell_span(offset, change.column.position), "1" if value else "0")
        for offset, value in zip(row_offsets[change.rows].tolist(), change.values, strict=True)
    ]


def _statements(script: Script, change: Change) -> list[Splice]:
    text, at = script.scanner.text, script.end
    first_break = re.search(r"\r\n?|\n", text)
    newline = first_break[0] if first_break else "\n"
    lines = [
        f"{script.variable(change.column.table)}([{' '.join(map(str, rows + 1))}], {change.column.position + 1}) "
        f"= {value};{newline}"
        for value in (0, 1)
        if len(rows := change.rows[change.values == value])
    ]
    return [(at, at, ("" if text[at - 1] in "\r\n" else newline) + "".join(lines))]


def _same(fields: dict[str, Value], wanted: dict[str, Value]) -> bool:
    def equal(a: Value, b: Value) -> bool:
        a, b = np.asarray(a), np.asarray(b)
        return a.shape == b.shape and bool(((a == b) | ((a != a) & (b != b))).all())

    return fields.keys() == wanted.keys() and all(equal(fields[name], wanted[name]) for name in wanted)
