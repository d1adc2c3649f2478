"""Restoration, all single outages, and secure open points."""

from collections.abc import Iterator

import numpy as np

import tieswitch
from benchmarks.common import in_new_process, networks, peak_mb, table, timed

AT_93 = tieswitch.Limits(v_min_pu=0.93, from_file=False)


def _oberrhein() -> Iterator[list[object]]:
    import pandapower.networks

    net = pandapower.networks.mv_oberrhein()
    network = tieswitch.from_pandapower(net)
    rounds = [
        [timed(call)[1] for call in (lambda: pandapower.runpp(net), lambda: tieswitch.contingency(network))]
        for _ in range(6)
    ]
    flow_s, seconds = np.median(rounds[1:], axis=0)
    print(f"`contingency` on Oberrhein: {seconds:.2f} s, or {seconds / flow_s:.0f} warm `runpp`.\n")
    prices = {"price": 100, "outage_price": 5000}
    for label, options in {
        "`--security`": {"security": True},
        "`--secure`": {"secure": True},
        "`--outage-price`": prices,
    }.items():
        result, seconds = timed(lambda options=options: tieswitch.optimize(network, **options))
        for name, state in [("As filed", result.before)] * ("security" in options) + [(label, result.after)]:
            cost = 876 * state.losses_kw + 5000 * state.ens_mwh
            figures = [f"{state.losses_kw:.3f}", f"{state.ens_mwh:.2f}", state.partial_outages, f"{cost:,.0f}"]
            yield [name, *figures, None if state is result.before else f"{seconds:.1f}"]


def _large(name: str) -> list[object]:
    network = dict(networks(name))[name] if name == "10476" else tieswitch.generate(int(name), seed=0)
    tieswitch.restore(tieswitch.example("civanlar-14"), "2")
    result, seconds = timed(lambda: tieswitch.contingency(network, limits=AT_93))
    worst = sorted(
        (each for each in result.outages if each.branches), key=lambda each: (-each.operations, -each.lost_kw)
    )
    chosen = [*worst[:5], *worst[:: len(worst) // 15]]
    each_s = [
        min(timed(lambda each=each: tieswitch.restore(network, each.branches, limits=AT_93))[1] for _ in range(3))
        for each in chosen
    ]
    figures = [f"{seconds:.1f}", f"{peak_mb():.0f}", f"{np.median(each_s):.3f}", f"{max(each_s):.3f}"]
    return [
        name if name == "10476" else f"generated, {int(name):,}",
        f"{len(result.outages):,}",
        result.partial_outages,
        *figures,
    ]


def run() -> None:
    rows = list(_oberrhein())
    table(
        "Oberrhein", ["State", "Losses (kW)", "Not supplied (MWh)", "Partial outages", "Yearly cost", "Seconds"], rows
    )
    header = ["Nodes", "Outages", "Partial", "`contingency` (s)", "Peak MB", "`restore`, median (s)", "Slowest (s)"]
    names = [*dict(networks("10476")), "5000", "50000"]
    table("Large networks, at 0.93 p.u.", header, (in_new_process(_large, name) for name in names))
