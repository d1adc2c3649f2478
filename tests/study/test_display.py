"""Results in a notebook."""

from dataclasses import replace

import pytest

import tieswitch


def test_frames_hold_the_results_figures():
    result = tieswitch.optimize(tieswitch.example("baran-wu-33"))
    buses, branches, actions = result.after.buses_frame(), result.after.branches_frame(), result.actions_frame()
    assert (buses.v_pu.idxmin(), buses.v_pu.min()) == ("32", pytest.approx(0.9378, abs=1e-4))
    assert branches.losses_kw.sum() == pytest.approx(139.551, abs=1e-3)
    assert list(branches.index[~branches.closed]) == ["7", "9", "14", "32", "37"]
    assert branches.p_from_kw["1"] == pytest.approx(3715 + 139.551, abs=1e-3)
    assert (sorted(actions.close), actions.losses_kw[4]) == (["33", "34", "35", "36"], pytest.approx(139.551, abs=1e-3))
    assert list(tieswitch.optimize(result.network).actions_frame().columns) == list(actions.columns)


def test_the_notebook_display_keeps_names_as_text():
    network = tieswitch.example("baran-wu-33")
    switches = network.switches.replace(id=[f"<b>{each}" for each in network.switches.id])
    with pytest.warns(tieswitch.TieswitchWarning):
        page = tieswitch.optimize(replace(network, switches=switches, notes=("<script>",)))._repr_html_()
    assert all(text in page for text in ("202.677", "139.551", "31.15%", "&lt;b&gt;33", "&lt;script&gt;"))
    assert "<b>" not in page
