"""What is said of the other objectives and of a limit on feeder currents."""

import pytest

import tieswitch
from tests.report.pages import Page, baran_wu, solved
from tieswitch import report
from tieswitch.cli import main
from tieswitch.cli.result_text import result_text


def test_the_objective_leads_and_its_cost_is_set_against_the_least_losses():
    result, least = solved(baran_wu(), objective="voltage", effort="normal"), solved(baran_wu()).after
    lines = result_text(result)
    assert lines[1].startswith("Largest voltage deviation")
    assert f"The largest voltage deviation falls from 0.086910 p.u. to {1 - result.after.v_min_pu:.6f} p.u." in lines
    (advice,) = result.advice
    assert f"costs about {result.after.losses_kw - least.losses_kw:.3f} kW" in advice
    assert advice.endswith(f"{1 - least.v_min_pu:.6f} p.u.")


def test_an_objective_that_switching_hardly_reaches_is_named_once_and_explained():
    result = solved(baran_wu(), objective="balance", limits=tieswitch.Limits(max_feeder_current_a=300))
    assert sum(line.startswith("Highest feeder current") for line in result_text(result)) == 1
    assert "that of branch 1, which every state feeds by the same path" in result.advice[0]
    assert "costs nothing in losses" in result.advice[1]
    assert not any("same path" in each for each in solved(tieswitch.example("civanlar-14"), objective="balance").advice)


@pytest.mark.parametrize(("limit_a", "verdict"), [(300, "Not met"), (380, "Met")])
def test_a_limit_on_feeder_currents_is_shown_with_the_currents(tmp_path, limit_a, verdict):
    result = solved(tieswitch.example("civanlar-14"), limits=tieswitch.Limits(max_feeder_current_a=limit_a))
    currents = [f"{max(each.current_a for each in state.feeders):.1f} A" for state in (result.before, result.after)]
    page = Page(result, tmp_path)
    assert ["Highest feeder current", *currents] in page.rows[None] and f"Limits {verdict}" in page.text["verdict"]
    assert f"Highest feeder current {' '.join(currents)}" in [" ".join(line.split()) for line in result_text(result)]
    assert [each.x0 for each in report.plot_feeders(result).layout.shapes] == [limit_a]


def test_a_method_that_ignores_limits_refuses_one_on_feeders_but_can_be_compared(capsys):
    words = ["example:civanlar-14", "--max-feeder-current", "380"]
    assert main(["optimize", *words, "--method", "mst"]) == 2
    assert "cannot keep to a limit on feeder currents" in capsys.readouterr().err
    assert main(["compare", *words]) == 0
