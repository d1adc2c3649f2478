"""Utility networks from file to file, confirmed by pandapower."""

import json
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
import pandapower.topology
import pytest

import tieswitch
from tests.networks import EXAMPLES
from tests.powerflow.oracles import runpp

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

# What branch exchange reaches when runpp prices every move, in kW.
REACHED_KW = {
    "create_cigre_network_mv": 303.502,
    "mv_oberrhein": 946.462,
    "1-MV-rural--0-sw": 154.776,
    "1-MV-urban--0-sw": 247.849,
}
SCHUTTERWALD_LOOP = ["switch:273", "switch:276", "switch:304", "switch:305"]
SIMBENCH = [f"1-MV-{area}--{year}-sw" for area in ("rural", "semiurb", "urban", "comm") for year in range(3)]


def load(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if hasattr(pandapower.networks, name):
            return getattr(pandapower.networks, name)()
        import simbench

        net = simbench.get_simbench_net(name)
    del net["profiles"]  # a year of them would dwarf the network in its file
    return net


def loops(net):
    """By pandapower's own graph, with all sources as one node."""
    graph = pandapower.topology.create_nxgraph(net)
    return graph.number_of_edges() - graph.number_of_nodes() + len(net.ext_grid)


def confirmed(net, folder, **options):
    """Optimise the net's file, and check the file that is written."""
    given, written = folder / "given.json", folder / "written.json"
    pp.to_json(net, str(given))
    result = tieswitch.optimize(tieswitch.read(given), **options)
    tieswitch.write(result.network, written)
    after = pp.from_json(str(written))

    old, new = (json.loads(path.read_text())["_object"] for path in (given, written))
    assert old | {"switch": None} == new | {"switch": None}
    assert after.switch[["bus", "element", "et"]].to_dict() == net.switch[["bus", "element", "et"]].to_dict()
    changed = after.switch.index[after.switch.closed != net.switch.closed]
    assert {f"switch:{index}" for index in changed} == {*result.to_close, *result.to_open}

    assert result.after.losses_kw == pytest.approx(runpp(after), rel=1e-4)
    v_pu = dict(zip(result.network.buses.id, result.after.v_pu, strict=True))
    assert after.res_bus.vm_pu.notna().all()
    np.testing.assert_allclose(
        [v_pu[str(index)] for index in after.res_bus.index], after.res_bus.vm_pu, atol=1e-5, rtol=0
    )
    assert result.after.loops == loops(after) <= loops(net)
    assert not result.actions or result.actions[-1].losses_kw == pytest.approx(result.after.losses_kw, rel=1e-7)
    return result


@pytest.mark.parametrize("name", REACHED_KW)
def test_at_or_below_plain_branch_exchange(name, tmp_path):
    result = confirmed(load(name), tmp_path)
    assert result.after.radial
    assert result.after.losses_kw <= REACHED_KW[name] + 0.0006


def test_schutterwald(tmp_path):
    net = load("lv_schutterwald")
    radial = confirmed(net, tmp_path)
    assert (radial.before.loops, radial.after.loops) == (1, 0)
    assert radial.after.losses_kw < 97.867
    # Branch exchange reaches 97.289 kW with the loop of the start still closed, which is worth about 1 kW.
    kept = tieswitch.optimize(radial.before.network, lock=SCHUTTERWALD_LOOP)
    assert kept.after.loops == 1
    assert kept.after.losses_kw < 97.289


@pytest.mark.skipif(EXAMPLES <= 1, reason="SimBench is slow to load: set TIESWITCH_EXAMPLES above 1")
@pytest.mark.parametrize("name", [*SIMBENCH, "1-MV-comm--0-no_sw", "1-MVLV-rural-all-0-sw"])
def test_every_simbench_grid(name, tmp_path):
    result = confirmed(load(name), tmp_path)
    assert len(result.after.violations) <= len(result.before.violations)
    assert result.saving_kw >= 0
