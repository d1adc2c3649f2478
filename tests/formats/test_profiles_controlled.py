"""ConstControl's data as profiles, against pandapower's own time series."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import tieswitch
from tests.formats.test_pandapower_limits import ring


def controlled(index):
    net = ring()
    pp.create_sgen(net, 3, 0.3, 0.05, scaling=0.5)
    pp.create_storage(net, 2, 0.1, 1.0)
    net.load["scaling"] = 0.9
    values = np.random.default_rng(0).uniform(0.1, 0.9, (len(index), 4))
    named, numbered = DFData(pd.DataFrame(values, index, list("abcd"))), DFData(pd.DataFrame(values, index))
    ConstControl(net, "load", "p_mw", 0, "d", named, order=5)  # it writes last
    ConstControl(net, "load", "p_mw", net.load.index[:3], ["a", "b", "c"], named)
    ConstControl(net, "load", "q_mvar", net.load.index.to_numpy()[:2], net.load.index[:2], numbered, 0.3)
    ConstControl(net, "load", "scaling", [1, 3], "a", named)
    ConstControl(net, "sgen", "p_mw", 0, np.int64(2), numbered)
    ConstControl(net, "storage", "p_mw", [0], ["b"], named, -1)
    ConstControl(net, "load", "p_mw", 3, "a", named, in_service=False)
    return net


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("hours", [1.0, 0.25])
def test_energy_losses_are_those_of_run_timeseries(hours, tmp_path):
    index = pd.RangeIndex(4) if hours == 1 else pd.date_range("2024-01-01", periods=4, freq="15min")
    net = controlled(index)
    pp.to_json(net, tmp_path / "net.json")
    networks = [tieswitch.from_pandapower(net), tieswitch.read(tmp_path / "net.json")]
    net = controlled(range(4))  # pandapower's OutputWriter takes no times
    writer = OutputWriter(net, range(4), output_path=None, log_variables=[("res_line", "pl_mw")])
    run_timeseries(net, range(4), verbose=False, numba=False, recycle=False)
    expected_kwh = writer.output["res_line.pl_mw"].to_numpy().sum() * hours * 1e3
    for network in networks:
        result = tieswitch.optimize(network, profiles="embedded")
        assert result.before.energy_loss_mwh * 1e3 == pytest.approx(expected_kwh, rel=1e-5)
        assert any("one hour" in each for each in result.warnings) == (hours == 1)


def test_what_is_not_followed_is_named_and_bad_data_refused():
    net = controlled(range(4))
    data = DFData(pd.DataFrame({"v": [1.0, 1.01, 1.0, np.nan]}))
    ConstControl(net, "ext_grid", "vm_pu", 0, "v", data)
    assert any(
        "ext_grid.vm_pu" in each for each in tieswitch.read_profiles("embedded", tieswitch.from_pandapower(net)).notes
    )
    ConstControl(net, "sgen", "q_mvar", 0, "v", data)
    with pytest.raises(tieswitch.InputError, match="controller 8, data row 4: column 'v' is empty"):
        tieswitch.read_profiles("embedded", tieswitch.from_pandapower(net))
