"""PowerModels' `mpc.switch`: each row in service is a coupler with a switch."""

import math

import numpy as np

from tieswitch.formats.matpower.case import Case
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import Branches, Kind, Switches

ID_PREFIX = "switch:"


def read_switch_table(
    case: Case, rows: Ints, start: Ints, end: Ints, kv: Floats, closed: Bools
) -> tuple[Branches, Switches]:
    """The couplers and switches of these `rows`, which join the buses `start` and `end`. `kv` is by bus."""
    ids = [f"{ID_PREFIX}{row + 1}" for row in rows.tolist()]
    column = case.switch_column("thermal_rating")
    mva = case.numbers(column)[rows] if column else np.zeros(len(rows))
    rating_a = np.where((mva == 0) | (mva == np.inf), np.nan, 1e3 * mva / math.sqrt(3) / np.minimum(kv[start], kv[end]))
    return (
        Branches(id=ids, from_bus=start, to_bus=end, kind=Kind.COUPLER, r_ohm=0.0, x_ohm=0.0),
        Switches(id=ids, branch=np.arange(len(rows)), closed=closed, rating_a=rating_a),
    )
