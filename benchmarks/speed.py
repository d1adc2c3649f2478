"""Solving time on 10,476 nodes, as a multiple of one warm pandapower flow of the same network."""

from dataclasses import replace

import numpy as np

import tieswitch
from benchmarks.common import CASES, NO_LIMITS, in_new_process, networks, peak_mb, solved, table, timed

ROUNDS = 9


def _peak_mb() -> float:
    for _, network in networks("10476"):
        for options in ({"method": "mst"}, {"method": "mst-ls"}, {}):
            solved(network, **options)[0].to_dict()
    return peak_mb()


def _limited(network: tieswitch.Network) -> tieswitch.Network:
    """With a limit that binds and can be met. The lowest buses lie on no loop, so it leaves those out."""
    v_min_pu = np.where(tieswitch.power_flow(network, open=[]).v_pu > 0.986, 0.985, np.nan)
    limited = replace(network, buses=network.buses.replace(v_min_pu=v_min_pu))
    assert not tieswitch.power_flow(limited, open=solved(network)[0].after.open).within_limits
    return limited


def run() -> None:
    import pandapower

    for name, network in networks("10476"):
        net, free = tieswitch.to_pandapower(network), {"network": network, "limits": NO_LIMITS}
        runs = {
            "`quick`": {**free, "effort": "quick"},
            "`mst`": {**free, "method": "mst"},
            "`mst-ls`": {**free, "method": "mst-ls"},
            "default": free,
            "default, 0.985 p.u. where the meshed flow gives 0.986": {"network": _limited(network)},
            "default, 0.97 p.u. everywhere": {**free, "limits": tieswitch.Limits(v_min_pu=0.97)},
        }
        # Taking turns spreads the machine's noise over all of them. The first round warms up.
        seconds, after = np.empty((ROUNDS + 1, len(runs) + 1)), {}
        for row in seconds:
            row[0] = timed(lambda net=net: pandapower.runpp(net))[1]
            for column, (label, options) in enumerate(runs.items(), 1):
                result, row[column] = timed(lambda options=options: tieswitch.optimize(**options))
                after[label] = result.after
        flow_s, *medians = np.median(seconds[1:], axis=0)
        rows = [["pandapower `runpp`", f"{1000 * flow_s:.0f}", "1", None, None]]
        for (label, state), median in zip(after.items(), medians, strict=True):
            gap = f"{100 * (state.losses_kw / CASES[name].lowest_found_kw - 1):+.3f}"
            losses = f"{state.losses_kw:.3f}" + ("" if state.within_limits else ", limit not met")
            rows.append([label, f"{1000 * median:.0f}", f"{median / flow_s:.2f}", losses, gap])
        header = ["Run", f"ms, median of {ROUNDS}", "Times `runpp`", "Losses (kW)", "Gap to the lowest found (%)"]
        table("10,476 nodes", header, rows)
        print(
            f"Peak memory of a process that runs `mst`, `mst-ls` and the default: {in_new_process(_peak_mb):.0f} MB.\n"
        )
