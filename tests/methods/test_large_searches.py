"""What the search does only on large or hard networks: rounds in threads, and detours."""

from dataclasses import replace

import pytest

import tieswitch
from benchmarks.shapes import lattice
from tests.methods.reference import NO_LIMITS
from tieswitch.methods.search import annealing
from tieswitch.methods.search.params import EFFORTS, AnnealParams

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def test_rounds_abreast_give_one_answer_for_any_workers(monkeypatch):
    network = tieswitch.generate(6000)
    in_turn = tieswitch.optimize(network)
    monkeypatch.setattr(AnnealParams, "few_ties", 50)
    monkeypatch.setattr(AnnealParams, "many_ties", 50)
    one, four = (tieswitch.optimize(network, workers=workers) for workers in (1, 4))
    assert one.after.open == four.after.open
    assert [each.ties.tolist() for each in one._milestones] == [each.ties.tolist() for each in four._milestones]
    assert one.after.losses_kw == pytest.approx(in_turn.after.losses_kw, rel=1e-4)


def test_detours_find_what_as_many_rounds_do_not(monkeypatch):
    monkeypatch.setitem(EFFORTS, "normal", replace(EFFORTS["normal"], detours_per_tie=1))
    network = lattice(280, seed=0, side=18)
    one, two = (tieswitch.optimize(network, limits=NO_LIMITS, workers=workers).after for workers in (1, 2))
    assert one.radial
    assert one.open == two.open
    monkeypatch.setattr(annealing, "detours", lambda *_: ())
    assert one.losses_kw < 0.999 * tieswitch.optimize(network, limits=NO_LIMITS).after.losses_kw


def test_an_easy_network_takes_no_detours(monkeypatch):
    monkeypatch.setattr(annealing, "detours", lambda *_: pytest.fail("took detours"))
    assert tieswitch.optimize(tieswitch.generate(4000)).after.radial
