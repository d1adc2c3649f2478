"""Ordinary files on which a plan is easily wrong, and the options for a plan, as a user meets them."""

import csv
from pathlib import Path

import pandapower as pp
import pytest

import tieswitch

INPUTS = Path(__file__).parent / "inputs"
EXAMPLE = "example:baran-wu-33"


def ring(change, switched=range(6)):
    """Write a ring of six lines, of which the last is the tie, after `change` has had its way with it."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 6, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, range(1, 6), 0.6, 0.2)
    for line in range(6):
        pp.create_line_from_parameters(net, line, (line + 1) % 6, 1.5 + 0.3 * line, 0.32, 0.12, 210, 0.3)
        if line in switched:
            pp.create_switch(net, line, line, "l", closed=line < 5)
    change(net)
    pp.to_json(net, "ring.json")
    return "ring.json"


def small_source(net):
    bus = pp.create_bus(net, 20.0)
    pp.create_load(net, bus, 0.1)
    pp.create_gen(net, bus, 0.1, slack=True, max_p_mw=0.3)
    pp.create_switch(net, 3, pp.create_line_from_parameters(net, 3, bus, 0.4, 0.3, 0.1, 200, 0.3), "l", closed=False)


def weak_tie(net):
    net.switch["in_ka"] = [0.4] * 5 + [0.025]


def parked_capacitor(net):
    bus = pp.create_bus(net, 20.0)
    pp.create_shunt(net, bus, -4.0)
    pp.create_switch(net, 3, bus, "b", closed=False)


def pinned_voltage(net):
    net.bus.loc[3, ["min_vm_pu", "max_vm_pu"]] = 1.0


def self_loop(net):
    pp.create_switch(net, 2, 2, "b")


def idle_option(net):
    pp.set_user_pf_options(net, enforce_q_lims=True)


def out_of_service(line):
    def change(net):
        net.line.loc[line, "in_service"] = False

    return change


def check(ran, opened, losses_kw, warning):
    assert ran.status == 0
    after, warnings = ran.json["after"], ran.json["warnings"]
    assert (after["open"], after["within_limits"]) == (opened, True)
    assert after["losses_kw"] == pytest.approx(losses_kw, abs=5e-4)
    assert any(warning in each for each in warnings) if warning else not warnings


@pytest.mark.parametrize(
    ("change", "opened", "losses_kw", "warning"),
    [
        (small_source, [3, 6], 11.519, None),
        (weak_tie, [4], 16.796, None),
        (parked_capacitor, [3, 6], 11.519, "bus 6 is dead and has no load"),
        (pinned_voltage, [3], 11.519, "voltage limits of bus 3 are ignored"),
        (self_loop, [3], 11.519, "switch:6: both ends are at the same bus"),
        (idle_option, [3], 11.519, None),
    ],
)
def test_pandapower_nets(run, change, opened, losses_kw, warning):
    check(run("optimize", ring(change), "--json"), [f"switch:{each}" for each in opened], losses_kw, warning)


@pytest.mark.parametrize(
    ("name", "options", "opened", "losses_kw", "warning"),
    [
        ("blank-switch-number.csv", ["--kv", 11], "SW-103", 20.501, "S4 has no switch"),
        ("pinned-voltage.m", [], "4", 16.564, "voltage limits of bus 6 are ignored"),
        ("pgm-extras.json", [], "102", 7.368, "taps stay where they are"),
    ],
)
def test_other_formats(run, name, options, opened, losses_kw, warning):
    check(run("optimize", INPUTS / name, *options, "--json"), [opened], losses_kw, warning)


def test_all_lines_is_offered_and_frees_the_tie(run):
    path = ring(out_of_service(5), switched=[0])
    ran = run("optimize", path)
    assert (ran.status, "Nothing to switch" in ran.out) == (0, True)
    assert "line 5: out of service" in ran.err and "--all-lines" in ran.err
    check(run("optimize", path, "--all-lines", "--json"), ["line:3"], 11.633, None)
    row = run("batch", path, "-o", "out", "--all-lines", "--workers", 1, "--json").json["networks"][0]
    assert row["losses_after_kw"] == pytest.approx(11.633, abs=5e-4)


def test_a_switch_whose_line_is_out_of_service_can_be_locked(run):
    check(run("optimize", ring(out_of_service(2)), "--lock", "switch:2", "--json"), [], 14.891, None)


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_min_saving_and_the_sheet(run):
    ran = run("optimize", EXAMPLE, "--min-saving", 2, "--sheet", "order.csv")
    assert ran.status == 0
    assert "144.537 kW" in ran.out and "Wrote order.csv" in ran.out  # two more operations would save 1.2 kW each
    assert [row["Action"] for row in rows_of("order.csv")] == ["close", "open"] * 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["optimize", EXAMPLE, "--sheet", "order.pdf"], "must end in .csv or .xlsx"),
        (["optimize", EXAMPLE, "--sheet", "x.csv", "-o", "x.csv"], "name the same file"),
        (["optimize", EXAMPLE, "--min-saving", "-1"], "--min-saving"),
        (["optimize", EXAMPLE, "--unmet", "best"], "choose from closest, no-worse"),
        (["batch", EXAMPLE, "-o", "out", "--sheet", "order.csv"], "--sheet must be csv or xlsx"),
    ],
)
def test_bad_options_write_nothing(run, arguments, words):
    ran = run(*arguments)
    assert (ran.status, ran.out, list(Path().iterdir())) == (2, "", [])
    assert words in ran.err


def test_no_worse_gives_up_voltage_for_losses(run):
    closest = run("optimize", EXAMPLE, "--vmin", 0.96, "--json")
    chosen = run("optimize", EXAMPLE, "--vmin", 0.96, "--unmet", "no-worse", "--json")
    assert closest.status == chosen.status == 3
    assert chosen.json["after"]["losses_kw"] == pytest.approx(139.551, abs=5e-4)
    assert closest.json["after"]["losses_kw"] > chosen.json["after"]["losses_kw"]
    row = run("batch", EXAMPLE, "-o", "out", "--vmin", 0.96, "--unmet", "no-worse", "--json").json["networks"][0]
    assert row["losses_after_kw"] == chosen.json["after"]["losses_kw"]


def test_tradeoff_with_profiles(run):
    Path("day.csv").write_text("hours,load_scale\n8,1\n16,0.5\n")
    points = run("tradeoff", EXAMPLE, "--profiles", "day.csv", "--json").json["points"]
    result = run("optimize", EXAMPLE, "--profiles", "day.csv", "--json").json
    assert points[0]["energy_loss_mwh"] == pytest.approx(result["before"]["energy_loss_mwh"])
    assert points[-1]["energy_loss_mwh"] == pytest.approx(result["after"]["energy_loss_mwh"])
    assert run("tradeoff", EXAMPLE, "--profiles", "day.csv").status == 0


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_batch_keeps_its_sheets_in_step_with_its_results(run):
    def batch(*options):
        return run("batch", EXAMPLE, "out/*.csv", "-o", "out", "--workers", 1, "--json", *options).json["networks"]

    sheet = Path("out/baran-wu-33.order.csv")
    run("batch", EXAMPLE, "-o", "out", "--workers", 1, "--min-saving", 2, "--sheet", "csv")
    tieswitch.write_sheet(tieswitch.optimize(tieswitch.read(EXAMPLE), min_saving_kw=2), "alone.csv")
    assert rows_of(sheet) == rows_of("alone.csv")
    assert [row["reused"] for row in batch("--min-saving", 2, "--sheet", "csv")] == [True]  # a sheet is no network
    sheet.unlink()
    assert not batch("--min-saving", 2, "--sheet", "csv")[0]["reused"]
    assert sheet.exists()
    assert batch("--sheet", "xlsx")[0]["operations"] == 8
    assert [each.name for each in Path("out").glob("*.order.*")] == ["baran-wu-33.order.xlsx"]


@pytest.mark.parametrize(
    "command",
    [
        "optimize",
        "flow",
        "compare",
        "tradeoff",
        "restore --fault 17",
        "contingency",
        "schedule --profiles day.csv --price 1 --operation-cost 1",
    ],
)
def test_every_command_names_a_limit_without_effect_and_doubtful_units(run, command):
    Path("day.csv").write_text("hours,load_scale\n10,1\n14,0.5\n")
    warnings = run(*command.split(), EXAMPLE, "--max-loading", 80, "--kv", 1100, "--json").json["warnings"]
    assert warnings.count("no branch has a rating, so the loading limit has no effect") == 1
    assert sum("check the units" in each for each in warnings) == 1


def test_a_flow_says_which_limits_are_met(run):
    assert "Limits checked: voltage at least 0.9 p.u. and at most 1.1 p.u.\n" in run("flow", EXAMPLE).out
    assert "Limits checked" not in run("flow", EXAMPLE, "--no-limits").out
