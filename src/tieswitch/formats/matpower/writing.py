"""Writing a .m or .mat file: the one that was read with new switch states, or a new one."""

from pathlib import Path

import numpy as np

from tieswitch.errors import listed
from tieswitch.files import decode, write_bytes
from tieswitch.formats.matpower.case import Case
from tieswitch.formats.matpower.from_network import from_network
from tieswitch.formats.matpower.matfile import MatFile
from tieswitch.formats.matpower.patching import Change, patched
from tieswitch.formats.matpower.reading import CaseFile, is_binary
from tieswitch.formats.matpower.rendering import as_mat, as_script
from tieswitch.formats.matpower.script import Script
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


def _written_back(network: Network, origin: CaseFile, path: Path) -> tuple[bytes, list[str]]:
    """Between .m and .mat the fields are carried over as they are, so rows, ids and costs survive."""
    notes = [f"the file keeps its own base voltage; read it with --kv {origin.kv:g} again"] if origin.kv else []
    if origin.binary:
        file = MatFile(origin.content)
        case = file.case
        changes = _set_states(case, network)
        # Unlike a matrix, a cell array is not a view of the file.
        if is_binary(path) and all(np.asarray(case.fields[each.column.table]).dtype != object for each in changes):
            return file.content(), notes
        if case.unreadable:
            notes.append(f"left out: {listed([f'mpc.{field}' for field in case.unreadable])}")
    else:
        text, encoding, mark = decode(origin.content)
        script = Script(text)
        case = script.case()
        changes = _set_states(case, network)
        if not is_binary(path):
            return mark + patched(script, changes, case.fields).encode(encoding), notes
    return _rendered(case, path), notes


def _set_states(case: Case, network: Network) -> list[Change]:
    rows = network.switches.id.astype(np.int64) - 1
    if not len(rows):
        return []
    closed = network.switches.closed
    columns = case.state_columns()
    stated = [case.numbers(column)[rows] == 1 for column in columns]
    moved = np.logical_and.reduce(stated) != closed
    changes = []
    for column, values in zip(columns, stated, strict=True):
        differs = moved & (values != closed)
        if column != columns[-1] and (values & ~stated[-1]).any():
            differs &= closed  # this file leaves open branches in service, and has the state in z_branch_start alone
        if differs.any():
            changes.append(Change(column, rows[differs], closed[differs]))
            np.asarray(case.fields[column.table])[rows[differs], column.position] = closed[differs].astype(float)
    return changes
