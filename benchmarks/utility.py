"""pandapower's own networks, with `runpp` as the referee."""

from collections.abc import Iterator

import tieswitch
from benchmarks.common import solved, table

SCHUTTERWALD_RING = ["switch:273", "switch:276", "switch:304", "switch:305"]


def _rows() -> Iterator[list[object]]:
    import pandapower
    import simbench
    from pandapower import networks

    for name, make, exchange_kw, *lock in (
        ("CIGRE MV", networks.create_cigre_network_mv, 303.502),
        ("Oberrhein", networks.mv_oberrhein, 946.462),
        ("SimBench MV rural", lambda: simbench.get_simbench_net("1-MV-rural--0-sw"), 154.776),
        ("SimBench MV urban", lambda: simbench.get_simbench_net("1-MV-urban--0-sw"), 247.849),
        ("Schutterwald", networks.lv_schutterwald, 97.289),
        ("Schutterwald, its ring locked", networks.lv_schutterwald, 97.289, *SCHUTTERWALD_RING),
    ):
        net = make()
        result, seconds = solved(tieswitch.from_pandapower(net), 3, limits=None, lock=lock)
        result.apply_to(net)
        pandapower.runpp(net, tolerance_mva=1e-10)
        confirmed_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        figures = (result.before.losses_kw, result.after.losses_kw, confirmed_kw, exchange_kw, seconds)
        yield [name, len(net.bus), *(f"{each:.3f}" for each in figures), result.operations]


def run() -> None:
    header = ["Network", "Buses", "Before (kW)", "After", "`runpp`", "Branch exchange", "Seconds", "Operations"]
    table("pandapower networks", header, _rows())
    from pandapower import networks

    proof = solved(tieswitch.from_pandapower(networks.lv_schutterwald()), method="exact")[0].proof
    print(f"Schutterwald, by `exact`: no radial state loses less than {proof.lower_bound_kw:.3f} kW.\n")
