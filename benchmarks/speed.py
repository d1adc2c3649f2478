"""Solving time on 10,476 nodes, as a multiple of one warm pandapower flow of the same network."""

import numpy as np

import tieswitch
from benchmarks.common import CASES, NO_LIMITS, in_new_process, networks, peak_mb, solved, table, timed

ROUNDS = 9


def _peak_mb() -> float:
    for _, network in networks("10476"):
        for options in ({"method": "mst"}, {"method": "mst-ls"}, {}):
            solved(network, **options)[0].to_dict()
    return peak_mb()


def run() -> None:
    import pandapower

    for name, network in networks("10476"):
        net, free = tieswitch.to_pandapower(network), solved(network)[0].after
        binding = tieswitch.Limits(v_min_pu=round(free.v_min_pu + 0.002, 4), from_file=False)
        runs = {
            "`quick`": {"effort": "quick"},
            "`mst`": {"method": "mst"},
            "`mst-ls`": {"method": "mst-ls"},
            "default": {},
            f"default, voltage at least {binding.v_min_pu} (unlimited: {free.v_min_pu:.4f})": {"limits": binding},
        }
        # Taking turns spreads the machine's noise over all of them. The first round warms up.
        seconds, after = np.empty((ROUNDS + 1, len(runs) + 1)), {}
        for row in seconds:
            row[0] = timed(lambda net=net: pandapower.runpp(net))[1]
            for column, (label, options) in enumerate(runs.items(), 1):
                result, row[column] = timed(
                    lambda n=network, o=options: tieswitch.optimize(n, **{"limits": NO_LIMITS, **o})
                )
                after[label] = result.after
        flow_s, *medians = np.median(seconds[1:], axis=0)
        rows = [["pandapower `runpp`", f"{1000 * flow_s:.0f}", "1", None, None]]
        for (label, state), median in zip(after.items(), medians, strict=True):
            gap = f"{100 * (state.losses_kw / CASES[name].published_best_kw - 1):+.3f}"
            losses = f"{state.losses_kw:.3f}" + ("" if state.within_limits else ", limit not met")
            rows.append([label, f"{1000 * median:.0f}", f"{median / flow_s:.2f}", losses, gap])
        header = ["Run", f"ms, median of {ROUNDS}", "Times `runpp`", "Losses (kW)", "Gap to the best known (%)"]
        table("10,476 nodes", header, rows)
        print(
            f"Peak memory of a process that runs `mst`, `mst-ls` and the default: {in_new_process(_peak_mb):.0f} MB.\n"
        )
