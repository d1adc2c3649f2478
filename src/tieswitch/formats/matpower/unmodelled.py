"""What a case says beyond its flow: its sources' limits, and data with no place in the model, refused or noted."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.matpower import case as mp
from tieswitch.formats.matpower.case import SWITCH_COLUMNS, Case
from tieswitch.network.columns import Bools, Floats, Ints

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
# Files write 9999 or more for a limit that is none.
_NO_LIMIT_MVA = 9999.0
# A higher rateC, or one of nines, stands for "none": no conductor or winding carries that much more, even briefly.
_MOST_RATE_C_OVER_A = 3.0
_PLACEHOLDERS_MVA = (99.0, 999.0, 9900.0)
# No branch of a feeder comes near this angle, so the usual 30 or 60 degrees cannot matter.
_WIDE_ANGLE_DEG = 20.0
_CONSTRAINTS = {"if": "interface flow limits", "A": "user constraints", "reserves": "reserve requirements"}


def is_read(field: str) -> bool:
    """Whether a field of a case bears on a plan or on a warning."""
    root = field.partition(".")[0]
    extends = root.partition("_")[0] in ("version", "baseMVA", "bus", "gen", "branch", "switch")
    return (extends and not root.endswith("_name")) or root in _EQUIPMENT or root in _CONSTRAINTS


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


def source_limits(gen: Floats, at: Ints, slack: Bools) -> dict[str, Floats]:
    """The limit columns of `Sources`, for the generators marked `slack` among those in service, at the buses `at`.

    A bus can deliver what all its generators can. The others there keep their output, which leaves the source the rest.
    """
    columns = {}
    for unit, output, lower, upper in (("p_kw", mp.PG, mp.PMIN, mp.PMAX), ("q_kvar", mp.QG, mp.QMIN, mp.QMAX)):
        low, high = _column(gen, lower), _column(gen, upper)
        fixed = np.where(slack, 0, gen[:, output])
        blank = (low == 0) & (high == 0)  # how files say that there is no limit
        for side, values in (("min", low), ("max", high)):
            room_mva = np.bincount(at, np.where(blank, 0, values - fixed))[at[slack]]
            columns[f"{side}_{unit}"] = np.where(blank[slack] | ~(np.abs(room_mva) < 1e9), np.nan, 1e3 * room_mva)
    return columns


def emergency_percent(rate_a: Floats, rate_c: Floats) -> Floats:
    """`rateC` in percent of `rateA` where it is a real rating above that, else NaN."""
    real = (rate_c > rate_a) & (rate_c <= _MOST_RATE_C_OVER_A * rate_a) & (rate_c < _NO_LIMIT_MVA)
    return 100 * rate_c / np.where(real & ~np.isin(rate_c, _PLACEHOLDERS_MVA), rate_a, np.nan)


def unhonoured(case: Case, branch_rows: Ints, sources: Ints, holding: Ints) -> list[str]:
    """One note on the limits that could matter and are not read.

    `branch_rows` are the branches in use. `sources` and `holding` are the rows of `mpc.gen` that are sources, and
    that hold a voltage.
    """
    gen, branch = case.matrix("gen", mp.GEN_STATUS + 1), case.matrix("branch", mp.BR_STATUS + 1)[branch_rows]
    ratings = np.where(branch[:, mp.RATE_A : mp.RATE_C + 1] > 0, branch[:, mp.RATE_A : mp.RATE_C + 1], np.inf)
    tighter = ratings[:, 1:].min(axis=1) < np.minimum(ratings[:, 0], _NO_LIMIT_MVA)
    q_mvar = np.abs(gen[holding][:, [mp.QMIN, mp.QMAX]])
    found = {
        "rateB or rateC of branch {}, where rateA is higher or not given": branch_rows[tighter],
        "Qmin and Qmax of generator {}, which holds its voltage": holding[
            q_mvar.any(axis=1) & (q_mvar < _NO_LIMIT_MVA).any(axis=1)
        ],
    }
    if _has_version_2_columns(case, branch):
        low, high = _column(branch, mp.ANGMIN), _column(branch, mp.ANGMAX)
        narrow = np.minimum(high - branch[:, mp.SHIFT], branch[:, mp.SHIFT] - low) < _WIDE_ANGLE_DEG
        found["angmin and angmax of branch {}"] = branch_rows[narrow & ((low != 0) | (high != 0))]
        free = np.union1d(sources, holding)
        curved = np.abs(_column(gen, mp.PC2) - _column(gen, mp.PC1)) > 0
        found["the capability curve of generator {}"] = free[curved[free]]
    limits = [text.format(listed((rows + 1).tolist(), 4)) for text, rows in found.items() if len(rows)]
    filled = {name.partition(".")[0] for name, value in case.fields.items() if np.size(value)}
    filled |= {name.partition(".")[0] for name in case.unreadable}
    limits += [f"the {what} of mpc.{name}" for name, what in _CONSTRAINTS.items() if name in filled]
    return [f"limits that are not checked: {'; '.join(limits)}"] if limits else []


def _column(table: Floats, position: int) -> Floats:
    return table[:, position] if position < table.shape[1] else np.full(len(table), np.nan)


def _has_version_2_columns(case: Case, branch: Floats) -> bool:
    """A solved case of version 1 has its flows where version 2 has further limits."""
    if "version" in case.fields:
        return bool(np.ravel(case.fields["version"])[0] in ("2", 2))
    return bool(branch.shape[1] <= mp.ANGMAX + 1)
