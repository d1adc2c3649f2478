"""What each command prints and writes when all goes well."""

import dataclasses
import re
import signal
from pathlib import Path

import pytest

import tieswitch
from tieswitch.problem.control import Control

BARAN = "example:baran-wu-33"
BEST = ["7", "9", "14", "32", "37"]


def cells(out, title):
    return re.split(r"\s{2,}", next(line for line in out.splitlines() if line.startswith(title)))[1:]


def test_version(run):
    assert run("--version") == (0, f"tieswitch {tieswitch.__version__}\n", "")


def test_optimize_prints_the_figures_and_the_order(run):
    status, out, err = run("optimize", BARAN)
    assert (status, err) == (0, "")
    assert cells(out, "Losses") == ["202.677 kW", "139.551 kW"]
    assert cells(out, "Lowest voltage") == ["0.9131 p.u.", "0.9378 p.u."]
    assert "Saving: 63.126 kW (31.1%) for 8 switch operations." in out
    steps = re.findall(r"^ +\d  (\d+) \(.*?\) +(\d+) \(", out, re.MULTILINE)
    assert steps == [(each.close, each.open) for each in tieswitch.optimize(tieswitch.read(BARAN)).actions]


def test_json_is_the_results_own(run):
    printed, own = run("optimize", BARAN, "--json").json, tieswitch.optimize(tieswitch.read(BARAN)).to_dict()
    assert printed.pop("seconds").keys() == own.pop("seconds").keys()
    assert printed == own


@pytest.mark.parametrize(
    ("options", "losses_kw"),
    [
        ("--max-operations 4", 144.537),
        ("--vmin 0.94", 139.978),
        ("--lock 7,9", 143.711),
        ("--lock 7 --lock 9", 143.711),
        ("--method mst", 140.706),
        ("--method meshed", 123.253),
        ("--effort quick --seed 3 --time-limit 60 --no-limits --unlock 1", 139.551),
    ],
)
def test_options_reach_the_search(run, options, losses_kw):
    ran = run("optimize", BARAN, "--json", *options.split())
    assert ran.status == 0
    assert ran.json["after"]["losses_kw"] == pytest.approx(losses_kw, abs=1e-3)


def test_a_proof_is_stated(run):
    statement = run("optimize", BARAN, "--method", "exact", "--json").json["proof"]["statement"]
    assert statement in " ".join(run("optimize", BARAN, "--method", "exact").out.split())


def test_limits_that_cannot_be_met(run):
    status, out, err = run("optimize", BARAN, "--vmin", 0.95, "-o", "least.m")
    assert status == 3
    assert cells(out, "Lowest voltage")[1] == "0.9413 p.u."
    assert "bus 32 is at 0.9413 p.u., below 0.95" in out
    assert err.count("no state found meets the limits") == 1
    assert Path("least.m").exists()
    assert [run(command, BARAN, "--vmin", 0.95).status for command in ("compare", "tradeoff", "flow")] == [3, 3, 0]


def test_the_papers_methods_only_report_violations(run):
    ran = run("optimize", BARAN, "--vmin", 0.95, "--method", "mst", "--json")
    assert ran.status == 0
    assert ran.json["after"]["violations"]


def test_no_limits_ignores_the_files(run):
    assert "violations" in run("flow", BARAN, "--kv", 11).out
    assert cells(run("flow", BARAN, "--kv", 11, "--no-limits").out, "Limits") == ["none set"]


def test_profiles_and_price(run):
    Path("day.csv").write_text("time,load_scale\n2025-01-15 00:00,0.5\n2025-01-15 12:00,1\n")
    options = ("optimize", BARAN, "--profiles", "day.csv", "--price", 1000)
    data, out = run(*options, "--json").json, run(*options).out
    assert data["saving_money"] == pytest.approx(1000 * data["saving_mwh"])
    assert cells(out, "Energy lost") == [f"{data[state]['energy_loss_mwh']:.3f} MWh" for state in ("before", "after")]
    assert f"worth {data['saving_money']:,.2f}" in out
    assert all("12:00" in cell for cell in cells(out, "  at")[1:])


def test_output_and_report(run):
    assert run("optimize", BARAN, "-o", "new.json", "--format", "power-grid-model", "--report", "page.html").status == 0
    assert sorted(path.name for path in Path().iterdir()) == ["new.json", "page.html"]
    assert '"sym_load"' in Path("new.json").read_text()
    assert run("flow", "new.json", "--json").json["losses_kw"] == pytest.approx(139.551, abs=1e-2)
    assert "139.6" in Path("page.html").read_text()


def test_ctrl_c_prints_the_best_so_far(run, monkeypatch):
    tick, calls = Control.tick, []

    def interrupted(self, *arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        tick(self, *arguments)

    monkeypatch.setattr(Control, "tick", interrupted)
    ran = run("optimize", BARAN, "--json")
    assert ran.status == 130
    assert ran.json["after"]["losses_kw"] < ran.json["before"]["losses_kw"]
    assert "was interrupted" in ran.err


@pytest.fixture
def ctrl_c_works():
    """A test run that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_shows_in_the_status_of_any_command(run, monkeypatch, ctrl_c_works):
    def interrupted(self, *_):
        if not self.interrupted:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Control, "tick", interrupted)
    ran = run("tradeoff", BARAN, "--json")
    assert ran.status == 130
    assert ran.json["points"]


def test_ctrl_c_while_writing_still_prints_the_answer(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupted)
    status, out, _ = run("optimize", BARAN, "-o", "new.m")
    assert (status, list(Path().iterdir())) == (130, [])
    assert "To open: 7, 9, 14, 32" in out


def test_flow(run):
    data = run("flow", BARAN, "--open", ",".join(BEST), "--json").json
    assert (data["schema"], data["open"], len(data["buses"]), len(data["branches"])) == (1, BEST, 33, 37)
    assert data["losses_kw"] == pytest.approx(139.551, abs=1e-3)
    meshed = run("flow", BARAN, "--meshed", "--model", "linear").out
    assert (cells(meshed, "Losses"), cells(meshed, "Loops")) == (["123.291 kW"], ["5"])
    assert "linear model" in meshed
    assert "Unsupplied: 18" in run("flow", BARAN, "--open", "17,33,34,35,36,37").out


def test_compare(run):
    rows = {(row["method"], row["effort"]): row for row in run("compare", BARAN, "--json").json["methods"]}
    assert rows["search", "normal"]["gap_percent"] == pytest.approx(0)
    assert rows["mst", None]["losses_kw"] == pytest.approx(140.706, abs=1e-3)
    assert cells(run("compare", BARAN).out, "mst ")[:2] == ["140.706 kW", "0.83%"]


def test_tradeoff(run):
    points = run("tradeoff", BARAN, "--max-operations", 4, "--json").json["points"]
    assert {each["operations"]: round(each["losses_kw"], 3) for each in points} == {0: 202.677, 2: 153.493, 4: 144.537}
    assert re.search(r"2 +153.493 kW +49.184 kW +78%", run("tradeoff", BARAN).out)
    by_voltage = run("tradeoff", BARAN, "--objective", "voltage", "--max-operations", 2, "--workers", 1).out
    assert re.search(r"Largest voltage deviation +Losses.* 2 +0.066425 p.u. +156.529 kW", by_voltage, re.DOTALL)


def test_convert_says_once_what_is_lost(run):
    ran = run("convert", "example:civanlar-14", "net.pos", "--json")
    assert ran.json["written"] == ["net.pos"]
    assert ran.json["warnings"]
    assert ran.err.splitlines() == [f"warning: {each}" for each in ran.json["warnings"]]
    assert len(tieswitch.read("net.pos").buses) == 16


def test_generate(run):
    assert run("generate", "--nodes", 300, "--seed", 2, "-o", "made").status == 0
    assert tieswitch.read("made").loads.p_kw == pytest.approx(tieswitch.generate(300, seed=2).loads.p_kw)


def test_export_mip(run):
    written = run("export-mip", "example:civanlar-14", "model", "--format", "mps", "--json").json["written"]
    assert sorted(written) == sorted(map(str, Path("model").iterdir()))
    assert any(name.endswith(".mps") for name in written)


def test_long_orders_are_cut(run, monkeypatch):
    monkeypatch.setattr("tieswitch.cli.result_text.MOST_ROWS", 1)
    assert "... and 3 more; --json lists them all." in run("optimize", BARAN).out
    monkeypatch.setattr("tieswitch.cli.result_text._MOST_ORDERED", 7)
    assert "To close: 33, 34, 35, 36\nTo open: 7, 9, 14, 32\nThese are not in" in run("optimize", BARAN).out


def test_names_stay_text(run, monkeypatch):
    network = tieswitch.example("civanlar-14")
    name = "[bold]x[/red] :smile: \x1b[2J\x9b\u202e\nnext"
    network = dataclasses.replace(network, name=name, notes=(name,), switches=network.switches.replace(name=name))
    monkeypatch.setattr(tieswitch, "read", lambda *_, **__: network, raising=False)
    status, out, err = run("optimize", "any.m")
    shown = r"[bold]x[/red] :smile: \x1b[2J\x9b\u202e\nnext"
    assert (status, out.count(shown), err) == (0, 5, f"warning: {shown}\n")
    assert "parallels two sources" in out


def test_batch(run):
    Path("bad.m").write_text("junk")
    options = ("-o", "out", "--workers", 1, "--vmin", 0.95)
    status, out, err = run("batch", BARAN, "example:civanlar-14", "bad.m", *options)
    assert status == 1
    assert cells(out, BARAN) == ["202.677 kW", "139.978 kW", "30.9%", "10", "0.9413 p.u.", "outside limits"]
    assert "3 networks: 2 solved, 1 failed." in out
    assert "warning: bad.m: line 1" in err
    assert run("batch", BARAN, *options).status == 3
    again = run("batch", "example:civanlar-14", *options, "--json")
    assert (again.status, [row["reused"] for row in again.json["networks"]]) == (0, [True])


def test_unsupplied_load_is_no_sign_of_wrong_units(run):
    status, out, err = run("flow", BARAN, "--open", "1")
    assert (status, cells(out, "Unsupplied buses"), err) == (0, ["32"], "")


def test_the_verdict_gives_its_reason(run):
    assert "takes 2 operations" in run("optimize", BARAN, "--max-operations", 1).out
    assert "to come closer to the limits" in run("optimize", BARAN, "--vmax", 0.99).out
    Path("chain.csv").write_text("from,to,r_ohm,x_ohm,p_kw,q_kvar,kv\n1,2,1,1,100,50,11\n")
    assert "there is no tie to close" in run("optimize", "chain.csv").out


def test_a_doubt_about_the_profiles_explains_a_failure(run):
    Path("day.csv").write_text("hours,load_scale\n8,50\n16,100\n")
    status, out, err = run("optimize", BARAN, "--profiles", "day.csv")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "for percentages, add % to the title" in err
