"""What limits a plan in a pandapower net, the lines that can switch, and oddities of ordinary files."""

import dataclasses
import json

import numpy as np
import pandapower as pp
import pytest

import tieswitch
from tests.formats.test_pandapower_flow import assert_agrees_with_runpp, quietly, runpp
from tieswitch.cli.ids import switch_ids
from tieswitch.network.elements import Device


def ring(switched=range(5)):
    """Five lines, of which the last is the tie."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 5, 10.0)
    pp.create_ext_grid(net, 0)
    for line in range(5):
        in_service = line < 4 or line in switched
        pp.create_line_from_parameters(net, line, (line + 1) % 5, 1, 0.3, 0.1, 200, 0.3, in_service=in_service)
        if line in switched:
            pp.create_switch(net, line, line, "l", closed=line < 4)
    pp.create_loads(net, [1, 2, 3, 4], 0.4, 0.1)
    return net


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "net.json").write_text(content if isinstance(content, str) else pp.to_json(content))
        return tieswitch.read(tmp_path / "net.json", **options)

    return read


def test_source_limits_and_switch_ratings_and_types_are_read_and_written(read, tmp_path):
    net = ring()
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = -1e9, 2.0, -0.5, 0.7
    pp.create_gen(net, 4, 0.1, slack=True, sn_mva=0.35, min_p_mw=0, max_p_mw=0.3, scaling=0.5)
    lv = pp.create_bus(net, 0.4)
    pp.create_transformer_from_parameters(net, 2, lv, 0.4, 10, 0.4, 1, 4, 0, 0)
    pp.create_switch(net, lv, 0, "t")
    net.switch["type"] = ["CB", "LS", "load break switch", "DS", "fuse", "dct"]
    net.switch["in_ka"] = [0.1, 0, np.nan, 0.4, np.nan, 0.63]
    network = read(net)
    assert len(network.notes) == 1
    assert network.notes[0].startswith("switch 4: type 'fuse' is not")
    quietly(tieswitch.write, dataclasses.replace(network), tmp_path / "new.json")
    for each in (network, tieswitch.read(tmp_path / "new.json")):
        sources, switches = each.sources, each.switches
        limits = [sources.min_p_kw, sources.max_p_kw, sources.min_q_kvar, sources.max_q_kvar, sources.max_s_kva]
        np.testing.assert_allclose(limits, [[np.nan, 0], [2000, 300], [-500, np.nan], [700, np.nan], [np.nan, 350]])
        np.testing.assert_allclose(switches.rating_a, [100, np.nan, np.nan, 400, np.nan, 630])
        names = ["BREAKER", "LOAD_SWITCH", "LOAD_SWITCH", "DISCONNECTOR", "UNKNOWN", "DISCONNECTOR"]
        assert [Device(device).name for device in switches.device] == names
    with pytest.warns(tieswitch.TieswitchWarning) as caught:
        data = tieswitch.to_power_grid_model(network)
    assert list(data["line"]["i_n"]) == [100, 300, 300, 300, 300]
    for words in ("source limits", "disconnector"):
        assert any(words in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (lambda net: pp.create_gen(net, 2, 0.1, max_q_mvar=0.1), "gen 0: it holds its voltage whatever Q"),
        (lambda net: pp.create_gen(net, 2, 0.1, max_vm_pu=0.99), "gen 0: vm_pu is outside"),
        (lambda net: pp.create_impedance(net, 1, 3, 0.1, 0.1, 2), "impedance 0: sn_mva"),
        (lambda net: pp.create_shunt(net, 1, 0.1, step=3, max_step=2), "shunt 0: step is above"),
        (lambda net: net.bus.insert(0, "min_vm_nminus1_pu", 0.9), "nminus1_pu is not checked"),
    ],
)
def test_a_limit_that_is_not_checked_is_named(read, add, words):
    net = ring()
    assert read(net).notes == ()
    add(net)
    (note,) = read(net).notes
    assert words in note


@pytest.mark.parametrize("option", ["enforce_q_lims", "enforce_p_lims", "distributed_slack"])
def test_options_act_as_in_runpp(option):
    net = ring()
    pp.create_sgen(net, 3, 0.5, 0.3, scaling=0.8, max_p_mw=0.2, max_q_mvar=0.1)
    pp.set_user_pf_options(net, **{option: True})
    assert_agrees_with_runpp(net)


def test_what_joins_a_bus_to_itself_is_named_and_never_switched():
    net = ring()
    pp.create_switch(net, 2, 2, "b")
    pp.create_line_from_parameters(net, 3, 3, 5, 0.3, 0.1, 900, 0.3)
    network = tieswitch.from_pandapower(net)
    assert network.notes[0].startswith("branch line:5, switch:5: both ends are at the same bus")
    result = tieswitch.optimize(network, lock="switch:5")
    result.apply_to(net)
    assert net.switch.closed[5]
    assert runpp(net) == pytest.approx(result.after.losses_kw, rel=1e-3)
    np.testing.assert_allclose(result.after.v_pu, net.res_bus.vm_pu, atol=1e-7)


def test_a_switch_whose_line_is_out_of_service_can_be_named(read):
    net = ring()
    net.line.loc[2, "in_service"] = False
    network = read(net)
    assert switch_ids(["switch:2,switch:1"], "--lock", network) == ("switch:2", "switch:1")
    assert network.with_open(["switch:2", "switch:1"]).open == ("switch:1",)
    assert tieswitch.optimize(network, lock="switch:2").network.open == ()
    with pytest.raises(tieswitch.InputError, match="no switch 'switch:9'"):
        network.with_open("switch:9")


def test_all_lines_frees_the_lines_without_a_switch(read, tmp_path):
    net = ring(switched=[0])
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 10.0), 1, 0.3, 0.1, 0, 0.3, in_service=False)
    (note,) = read(net).notes
    assert note.startswith("line 4: out of service")
    assert "--all-lines" in note
    net.line = net.line[:5]
    result = tieswitch.optimize(read(net, all_lines=True))
    assert result.network.open == ("line:2",)
    tieswitch.write(result.network, tmp_path / "new.json")
    tieswitch.optimize(tieswitch.from_pandapower(net, all_lines=True)).apply_to(net)
    for each in (net, pp.from_json(tmp_path / "new.json")):
        assert list(each.line.in_service) == [True, True, False, True, True]
        assert runpp(each) == pytest.approx(result.after.losses_kw, rel=1e-5)


def test_gis_coordinates_are_read_and_damaged_ones_left_out(read):
    document = json.loads(pp.to_json(ring()))
    point = {"id": "3", "properties": {}, "geometry": {"type": "Point", "coordinates": [7.5, 48.0]}}
    stored = document["_object"]["bus_geodata"] = {"_module": "geopandas.geodataframe", "_class": "GeoDataFrame"}
    stored["_object"] = json.dumps({"features": [point]})
    np.testing.assert_equal(read(json.dumps(document)).buses.y[2:4], [np.nan, 48])
    stored["_object"] = "[]"
    assert "bus_geodata are left out" in read(json.dumps(document)).notes[0]
