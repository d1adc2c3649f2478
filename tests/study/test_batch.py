"""Batches: inputs, files and resuming. They run on threads here, which spares starting processes."""

import csv
import itertools
import json
import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest

import tieswitch
from tieswitch.batches.inputs import result_names

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


@pytest.fixture(autouse=True)
def networks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path, name in {"north/net.m": "civanlar-14", "south/net.m": "baran-wu-33", "south/town": "civanlar-14"}.items():
        Path(path).parent.mkdir(exist_ok=True)
        tieswitch.write(tieswitch.example(name), path)


def batch(paths, folder="out", **options):
    with ThreadPoolExecutor(2) as executor:
        return tieswitch.batch(paths, folder, executor=executor, **{"effort": "quick", **options})


def summary(folder="out"):
    with Path(folder, "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_result_is_what_optimize_gives():
    rows = batch(["north", "south"], lock="7", kv=25)
    assert [Path(row.network) for row in rows] == [Path("north/net.m"), Path("south/net.m"), Path("south/town")]
    assert [row.result_file.partition(".result")[0] for row in rows] == ["north-net.m", "south-net.m", "town"]
    for row, line in zip(rows, summary(), strict=True):
        own = tieswitch.optimize(tieswitch.read(row.network, kv=25), effort="quick", lock="7")
        data = json.loads(Path("out", row.result_file).read_text())
        assert (data["input"], data["after"]) == (row.network, own.after.to_dict())
        assert float(line["losses_after_kw"]) == row.losses_after_kw == own.after.losses_kw
        assert float(line["saving_percent"]) == pytest.approx(100 * own.saving_kw / own.before.losses_kw)


def test_the_summary_has_the_objective_and_security():
    options = {"objective": "voltage", "security": True}
    batch(["south/net.m"], **options)
    (line,), own = summary(), tieswitch.optimize(tieswitch.read("south/net.m"), effort="quick", **options)
    assert (line["objective"], line["yearly_cost_after"]) == ("Largest voltage deviation (p.u.)", "")
    for when, state in (("before", own.before), ("after", own.after)):
        assert float(line[f"objective_{when}"]) == pytest.approx(1 - state.v_min_pu)
        assert float(line[f"ens_{when}_mwh"]) == pytest.approx(state.ens_mwh)
        assert int(line[f"partial_outages_{when}"]) == state.partial_outages


@pytest.mark.parametrize(
    ("paths", "found"),
    [
        ("**/*.m", ["north/net.m", "south/net.m"]),
        ("**", ["north/net.m", "south/net.m", "south/town"]),
        (Path("south/town"), ["south/town"]),
        (["north/net.m", "./north/../north/net.m", "north"], ["north/net.m"]),
        (["example:civanlar-14", "east/*.m"], ["example:civanlar-14", "east/*.m"]),
    ],
)
def test_what_paths_stand_for(paths, found):
    for _ in range(2):  # the second run meets the first one's files
        assert [Path(row.network).as_posix() for row in batch(paths)] == found


def test_results_beside_their_inputs_replace_none_of_them():
    tieswitch.write(tieswitch.example("civanlar-14"), "north/grid.json")
    before = Path("north/grid.json").read_bytes()
    batch("north/*", "north")
    assert [row.reused for row in batch(list(Path("north").iterdir()), "north")] == [True, True]
    assert Path("north/grid.json").read_bytes() == before
    with pytest.raises(tieswitch.InputError, match="this is a network"):
        batch("south/town", "south/town")
    tieswitch.write(tieswitch.example("civanlar-14"), "summary.csv")
    with pytest.raises(tieswitch.InputError, match="the summary would replace this"):
        batch("*.csv", ".")


def test_result_names_are_distinct_and_fit_any_file_system():
    long = "x" * 250
    paths = ["a/n.m", "a/n.pos", "a/N.M", "a-b/c.m", "a/b-c.m", "b/c.m", "example:n", f"a/{long}.m", f"b/{long}.m"]
    names = result_names(paths)
    assert len({name.casefold() for name in names}) == len(paths)
    assert all(len(name) < 255 and not set(name) & set("/:") for name in names)


def test_a_bad_file_costs_only_its_row_and_is_named_as_the_user_knows_it():
    Path("north/bad.m").write_text("junk")
    Path("north/empty.m").touch()
    Path("south/town/loads.csv").write_text("bus,p_kw,q_kvar\n4,much,0\n")
    rows = batch(["north", "south/town", "missing.m"])
    assert [row.status for row in rows] == ["failed", "failed", "solved", "failed", "failed"]
    for row in (rows[0], rows[1], rows[3]):
        with pytest.raises(tieswitch.InputError) as direct:
            tieswitch.read(row.network)
        assert row.error == str(direct.value)
    assert sorted(path.name for path in Path("out").iterdir()) == ["net.result.json", "summary.csv"]


def test_an_unforeseen_error_costs_only_its_row(monkeypatch):
    optimize = tieswitch.optimize
    monkeypatch.setattr(
        "tieswitch.batches.job.optimize",
        lambda network, **more: optimize(network, **more) if len(network.buses) > 20 else 1 / 0,
    )
    assert [row.error for row in batch(["north/net.m", "south/net.m"])] == [
        "north/net.m: ZeroDivisionError: division by zero",
        None,
    ]


def test_jobs_lost_beside_a_fatal_one_are_tried_again_alone():
    class SharedWorker:
        """Holds jobs until asked for progress; a fatal one takes all that are with it."""

        def __init__(self):
            self.held = {}

        def submit(self, job):
            self.held[future := Future()] = job
            return future

        def work(self):
            held, self.held = self.held, {}
            fatal = any(len(job.network.files) > 1 for job in held.values())
            for future, job in held.items():
                future.set_exception(OSError("gone")) if fatal else future.set_result(job())

    worker, ticks = SharedWorker(), itertools.count()
    rows = tieswitch.batch(
        ["north", "south"],
        "out",
        executor=worker,
        effort="quick",
        progress=lambda *_: next(ticks) > 1 and worker.work(),
    )
    assert [row.error for row in rows] == [None, None, f"{rows[2].network}: the worker gave no result: OSError: gone"]


def test_names_do_not_become_formulae():
    shutil.copy("north/net.m", "=1+1.m")
    batch(["=1+1.m", "@missing\x07.m"])
    first, second = summary()
    assert (first["network"], first["result_file"]) == ("'=1+1.m", "'=1+1.result.json")
    assert second["error"].startswith("'@missing\\x07.m: ")


def test_a_second_run_redoes_only_what_changed():
    def reused(**options):
        return [row.reused for row in batch(["north", "south"], **options)]

    assert reused() == [False] * 3
    Path("north/net.m").touch()
    assert reused() == [True] * 3
    with Path("south/town/loads.csv").open("a") as file:
        file.write("\n")
    assert reused() == [True, True, False]
    Path("out/north-net.m.result.json").write_text('{"cut off')
    assert reused() == [False, True, True]
    Path("south/net.m").write_text("junk")
    assert reused() == [True, False, True]
    assert not Path("out/south-net.m.result.json").exists()


@pytest.mark.parametrize(
    "options",
    [{"seed": 1}, {"kv": 24}, {"lock": ["5"]}, {"limits": tieswitch.Limits(v_min_pu=0.9)}, {"method": "mst"}],
    ids=str,
)
def test_other_options_are_another_result(options):
    assert [batch("north", **each)[0].reused for each in ({}, options, options)] == [False, False, True]


def test_the_same_options_spelt_otherwise_are_the_same_result():
    batch("north", kv=24, lock=[5, 7])
    (row,) = batch(Path("north").resolve(), kv=24.0, lock=["7", "5"])
    assert row.reused
    assert json.loads(Path("out", row.result_file).read_text())["input"] == row.network


def test_another_version_redoes_the_work_and_a_worker_must_match(monkeypatch):
    batch("north")
    monkeypatch.setattr("tieswitch.batches.run.VERSION", "99")
    monkeypatch.setattr("tieswitch.batches.job.VERSION", "99")
    assert [(row.status, row.reused) for row in batch("north")] == [("solved", False)]

    class OlderWorker:
        def submit(self, job):
            monkeypatch.setattr("tieswitch.batches.job.VERSION", "98")
            future = Future()
            future.set_result(job())
            return future

    assert "has tieswitch 98, and not 99" in tieswitch.batch("north", "other", executor=OlderWorker())[0].error


def test_profiles_travel_and_count_for_resuming():
    Path("north/day.csv").write_text("hours,load_scale\n10,0.5\n14,1\n")
    (row,) = batch("north", profiles="north/day.csv", price=50)
    own = tieswitch.optimize(tieswitch.read("north/net.m"), profiles="north/day.csv")
    assert (row.saving_mwh, row.saving_money) == pytest.approx((own.saving_mwh, 50 * own.saving_mwh))
    assert batch("north", profiles="north/day.csv", price=50)[0].reused
    Path("north/day.csv").write_text("hours,load_scale\n10,0.5\n14,high\n")
    assert batch("north", profiles="north/day.csv", price=50)[0].error.startswith(f"{row.network}: north/day.csv: ")
    arrays = [{"hours": [10, 14], "load_scale": [low, 1]} for low in (0.5, 0.5, 0.6)]
    assert [batch("north/net.m", profiles=each)[0].reused for each in arrays] == [False, True, False]


def test_ctrl_c_keeps_what_is_finished():
    def interrupt(stage, fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(["north", "south"], workers=1, progress=interrupt)
    assert [line["status"] for line in summary()] == ["solved", "unfinished", "unfinished"]
    told = []
    rows = batch(["north", "south"], progress=lambda *each: told.append(each))
    assert [row.reused for row in rows] == [True, False, False]
    assert told[-1] == ("3 of 3 networks", 1.0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paths": []}, "no network was given"),
        ({"paths": [tieswitch.example("civanlar-14")]}, "takes the paths"),
        ({"kv": -1}, "kv must be"),
        ({"price": 50}, "price needs profiles"),
        ({"profiles": "none.csv"}, "none.csv: cannot read"),
        ({"profiles": "embedded", "method": "mst"}, "one set of loads"),
        ({"scheduler": "unused"}, "not both"),
        ({"folder": "north/net.m/out"}, "cannot write the folder"),
    ],
)
def test_what_would_fail_for_all_is_refused_at_once(options, cause):
    with pytest.raises(tieswitch.TieswitchError, match=cause):
        batch(**{"paths": "north", **options})
    assert not Path("out").exists()


def test_a_pattern_that_matches_nothing_says_so():
    assert [row.error or "" for row in batch(["north", "east/*.m"])] == ["", "east/*.m: no file matches this pattern"]
