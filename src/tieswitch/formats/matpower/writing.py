"""Writing a .m or .mat file: the one that was read with new switch states, or a new one."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, write_bytes
from tieswitch.formats.matpower.case import HEADINGS, SWITCH_PREFIX, Case, Column, Matrix
from tieswitch.formats.matpower.from_network import NewCase
from tieswitch.formats.matpower.matfile import NAMES_SUFFIX, MatFile
from tieswitch.formats.matpower.patching import Change, patched, patched_plainly
from tieswitch.formats.matpower.reading import CaseFile, is_binary
from tieswitch.formats.matpower.script import Script
from tieswitch.formats.shared.bus_branch import text_rows
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.model import Network

_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|endfunction|for|function|global|if|otherwise|parfor|"
    "persistent|return|spmd|switch|try|until|while"
)
_FIELD = re.compile(r"[A-Za-z]\w{0,46}(\.[A-Za-z]\w{0,46})*", re.ASCII)
_BREAKS = re.compile("[\0-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def write(network: Network, path: Path) -> list[str]:
    if isinstance(network._origin, CaseFile):
        content, notes = _written_back(network, network._origin, path)
    else:
        new = NewCase(network)
        content, notes = _rendered(new.case, path), new.notes
    write_bytes(path, content)
    return notes


def _rendered(case: Case, path: Path) -> bytes:
    return as_mat(case) if is_binary(path) else as_script(case, path.stem)


def _written_back(network: Network, origin: CaseFile, path: Path) -> tuple[bytes | Iterable[bytes], list[str]]:
    """Between .m and .mat the fields are carried over as they are, so rows, ids and costs survive."""
    notes = [f"the file keeps its own base voltage; read it with --kv {origin.kv:g} again"] if origin.kv else []
    changes = _changes(origin.states, network)
    if origin.binary:
        file = MatFile(origin.content)
        case = _changed(file.case, changes)
        # Unlike a matrix, a cell array is not a view of the file.
        if is_binary(path) and all(np.asarray(case.fields[each.column.table]).dtype != object for each in changes):
            return file.content(), notes
        if case.unreadable:
            notes.append(f"left out: {listed([f'mpc.{field}' for field in case.unreadable])}")
        return _rendered(case, path), notes
    text, encoding, mark = decode(origin.content)
    if is_binary(path):
        return as_mat(_changed(Script(text).case(), changes)), notes
    pieces: Iterable[str] | None = patched_plainly(text, changes, origin.plain_rows)
    if pieces is None:
        pieces = [patched(script := Script(text), changes, _changed(script.case(), changes).fields)]
    return chain([mark], (piece.encode(encoding) for piece in pieces)), notes


def _changes(states: dict[Column, Bools], network: Network) -> list[Change]:
    """The network has a switch for each branch, and then those of `mpc.switch`."""
    ids, closed = network.switches.id, network.switches.closed
    of_branches = {column: each for column, each in states.items() if column.table != "switch"}
    changes, count = [], len(ids)
    if of_switches := {column: each for column, each in states.items() if column.table == "switch"}:
        rows = [int(each.removeprefix(SWITCH_PREFIX)) - 1 for each in ids if each.startswith(SWITCH_PREFIX)]
        count -= len(rows)
        changes = _table_changes(of_switches, np.array(rows, dtype=np.int64), closed[count:])
    return changes + _table_changes(of_branches, ids[:count].astype(np.int64) - 1, closed[:count])


def _table_changes(states: dict[Column, Bools], rows: Ints, closed: Bools) -> list[Change]:
    stated = [each[rows] for each in states.values()]
    moved = np.logical_and.reduce(stated) != closed
    changes = []
    for column, values in zip(states, stated, strict=True):
        differs = moved & (values != closed)
        if (values & ~stated[-1]).any():
            differs &= closed  # this file leaves open branches in service, and has the state in z_branch_start alone
        if differs.any():
            changes.append(Change(column, rows[differs], closed[differs]))
    return changes


def _changed(case: Case, changes: list[Change]) -> Case:
    for column, rows, values in changes:
        np.asarray(case.fields[column.table])[rows, column.position] = values.astype(float)
    return case


def as_script(case: Case, stem: str) -> bytes:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    name = name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"case_{name}"
    content = io.BytesIO()
    content.write(f"function mpc = {name[:63]}\n".encode())
    for field, value in _checked(case).items():
        if isinstance(value, str):
            content.write(f"mpc.{field} = {_quoted(value)};\n".encode())
        elif value.size == 1 and value.dtype != object and field not in case.column_names:
            content.write(f"mpc.{field} = {float(value.item()):.17g};\n".encode())
        else:
            content.writelines(part.encode() for part in _table(field, value, case.column_names.get(field)))
    return content.getvalue()


def as_mat(case: Case) -> bytes:
    from scipy.io import savemat

    fields = _checked(case)
    fields |= {field + NAMES_SUFFIX: np.array([names], dtype=object) for field, names in case.column_names.items()}
    mpc: dict[str, Any] = {}
    for field, value in fields.items():
        *outer, last = field.split(".")
        struct = mpc
        for name in outer:
            struct = struct.setdefault(name, {})
        struct[last] = value
    content = io.BytesIO()
    savemat(content, {"mpc": mpc}, long_field_names=True)
    return content.getvalue()


def _checked(case: Case) -> dict[str, Any]:
    """The fields, if MATLAB would accept their names. Those from a .mat file can be anything."""
    outer = {field.rsplit(".", depth)[0] for field in case.fields for depth in range(1, field.count(".") + 1)}
    for field in case.fields:
        if not _FIELD.fullmatch(field) or field in outer:
            raise InputError(f"the case has a field {field[:60]!r} that cannot be written")
    return dict(case.fields)


def _quoted(text: str) -> str:
    return "'" + _BREAKS.sub(" ", text).replace("'", "''") + "'"


def _table(field: str, value: Matrix, column_names: list[str] | None) -> Iterator[str]:
    yield "\n"
    if column_names:
        yield f"%column_names% {_BREAKS.sub('_', ' '.join(column_names))}\n"
    elif field in HEADINGS:
        yield "%\t" + HEADINGS[field].replace(" ", "\t") + "\n"
    if value.dtype == object:
        yield f"mpc.{field} = {{\n"
        for row in value.tolist():
            yield "\t" + "\t".join(_quoted(cell) if isinstance(cell, str) else f"{cell:.15g}" for cell in row) + ";\n"
        yield "};\n"
    else:
        yield f"mpc.{field} = [\n"
        for rows in text_rows(list(np.asarray(value, dtype=float).T), "\t", "\t", ";\n") if value.size else ():
            yield rows.replace("inf", "Inf").replace("nan", "NaN")
        yield "];\n"
