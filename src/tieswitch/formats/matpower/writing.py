"""Writing a .m or .mat file: the one that was read with new switch states, or a new one."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from tieswitch.errors import listed
from tieswitch.files import decode, write_bytes
from tieswitch.formats.matpower.case import Case, Column
from tieswitch.formats.matpower.from_network import from_network
from tieswitch.formats.matpower.matfile import MatFile
from tieswitch.formats.matpower.patching import Change, patched, patched_plainly
from tieswitch.formats.matpower.reading import CaseFile, is_binary
from tieswitch.formats.matpower.rendering import as_mat, as_script
from tieswitch.formats.matpower.script import Script
from tieswitch.formats.matpower.switch_table import ID_PREFIX
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.model import Network


def write(network: Network, path: Path) -> list[str]:
    if isinstance(network._origin, CaseFile):
        content, notes = _written_back(network, network._origin, path)
    else:
        case, notes = from_network(network)
        content = _rendered(case, path)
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
    pieces = patched_plainly(text, changes, origin.plain_rows) or [_patched_anyhow(text, changes)]
    return chain([mark], (piece.encode(encoding) for piece in pieces)), notes


def _patched_anyhow(text: str, changes: list[Change]) -> str:
    script = Script(text)
    return patched(script, changes, _changed(script.case(), changes).fields)


def _changes(states: dict[Column, Bools], network: Network) -> list[Change]:
    """The network has a switch for each branch, and then those of `mpc.switch`."""
    ids, closed = network.switches.id, network.switches.closed
    of_branches = {column: each for column, each in states.items() if column.table != "switch"}
    changes, count = [], len(ids)
    if of_switches := {column: each for column, each in states.items() if column.table == "switch"}:
        rows = [int(each.removeprefix(ID_PREFIX)) - 1 for each in ids if each.startswith(ID_PREFIX)]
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
