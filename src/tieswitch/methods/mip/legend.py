"""What a solution of the model means in the user's own ids."""

from typing import Any

import numpy as np

from tieswitch.methods.mip.model import Model


def legend(model: Model) -> dict[str, Any]:
    """A solution's open switches are `always_open` and those listed under each binary that is 1."""
    switching, variables = model.problem.switching, model.program.variables
    switches = switching.network.switches
    open_now: dict[int, list[int]] = {}
    for row in np.flatnonzero(~switches.closed).tolist():
        open_now.setdefault(int(switches.branch[row]), []).append(row)

    def opened(point: int) -> list[str]:
        switch = switching.point_switch[point]
        return [str(switches.id[row]) for row in ([switch] if switch >= 0 else open_now[switching.point_branch[point]])]

    return {
        "schema": 1,
        "always_open": switches.id[~switches.closed & ~switching.usable[switches.branch]].tolist(),
        "open_if_1": {variables[binary.number].name: opened(point) for point, binary in model.points.items()},
    }
