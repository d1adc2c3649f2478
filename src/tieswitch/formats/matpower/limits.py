"""The limits on a case's generators, and those of its limits that plans do not honour."""

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.matpower import case as mp
from tieswitch.formats.matpower.case import Case
from tieswitch.network.columns import Bools, Floats, Ints

# Files write 9999 or more for a limit that is none.
_NO_LIMIT_MVA = 9999.0
# No branch of a feeder comes near this angle, so the usual 30 or 60 degrees cannot matter.
_WIDE_ANGLE_DEG = 20.0
_CONSTRAINTS = {"if": "interface flow limits", "A": "user constraints", "reserves": "reserve requirements"}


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
