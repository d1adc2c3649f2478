"""Data in a case that the network model has no place for: refused if it changes the flow, else noted."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.matpower.case import SWITCH_COLUMNS, Case

# What each table holds, and the position of its status column where that is known.
_EQUIPMENT: dict[str, tuple[str, int | None]] = {
    "dcline": ("DC lines", 2),
    "storage": ("PowerModels storage units", 16),
    **dict.fromkeys(["busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"], ("DC grids", None)),
    **dict.fromkeys(
        ["bus3p", "buslink", "gen3p", "line3p", "load3p", "shunt3p", "xfmr3p"], ("three-phase elements", None)
    ),
    **dict.fromkeys(["load", "shunt"], ("loads and shunts outside mpc.bus", None)),
    **dict.fromkeys(["facts", "pst", "sssc", "statcom", "svc", "tcsc", "upfc"], ("flow controllers", None)),
    "sys_wide_zip_loads": ("system-wide voltage-dependent loads", None),
}
_BRANCH_COLUMNS = ("g_fr", "g_to", "b_fr", "b_to")
_READ_OR_HARMLESS = {
    *("version", "baseMVA", "bus", "gen", "branch", "bus_name", "gen_name", "branch_name", "name"),
    *("areas", "gencost", "dclinecost", "gentype", "genfuel", "reserves", "if", "softlims", "userfcn"),
    *("A", "l", "u", "H", "Cw", "N", "fparm", "z0", "zl", "zu"),
    *("order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli", "qdc", "raw"),
}
_READ_COLUMNS = {"is_switch", "z_branch_start", "x", "y", "tieswitch_auxiliary", "tieswitch_kind"}


def check_unmodelled(case: Case) -> list[str]:
    """Raise `InputError` for equipment in service that is not modelled. Return a note on other unused data."""
    version = case.fields.get("version", "2")
    if (version if isinstance(version, str) else version.ravel().tolist()) not in ("1", "2", [1], [2]):
        raise InputError("mpc.version must be '1' or '2'")
    unused = []
    for name in [*case.fields, *case.unreadable]:
        root = name.partition(".")[0]
        if root in _EQUIPMENT:
            _refuse_in_service(case, name, *_EQUIPMENT[root])
        elif name == "switch":
            unused += _unused_of_switches(case)
        elif root not in _READ_OR_HARMLESS:
            columns = case.column_names.get(name) if name.startswith(("bus_", "branch_")) else None
            unused += [f"{each} of mpc.{name}" for each in columns or () if each not in _READ_COLUMNS]
            unused += [] if columns else [f"mpc.{root}"]
    for name in _BRANCH_COLUMNS:
        if (column := case.extension("branch", name)) and len(rows := np.flatnonzero(case.numbers(column))):
            raise case.error(column.table, rows[0], f"the column {name} changes the flow and is not supported")
    return [f"not used: {listed(list(dict.fromkeys(unused)))}"] if unused else []


def _unused_of_switches(case: Case) -> list[str]:
    if not case.switch_column("state"):
        return []
    names = case.column_names.get("switch", SWITCH_COLUMNS)
    more = [f"column {position + 1}" for position in range(len(names), np.shape(case.fields["switch"])[1])]
    return [f"{each} of mpc.switch" for each in (*names, *more) if each not in SWITCH_COLUMNS]


def _refuse_in_service(case: Case, name: str, what: str, status: int | None) -> None:
    table = np.atleast_2d(case.fields.get(name, "unreadable"))
    rows = np.arange(len(table) if table.size else 0)
    if status is not None and table.dtype.kind in "fiu" and table.shape[1] > status:
        rows = np.flatnonzero(table[:, status])
    if len(rows):
        raise case.error(name, rows[0], f"{what} are not supported")
