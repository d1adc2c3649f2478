"""Reading MATPOWER cases: what the numbers mean, and what is refused."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest

import tieswitch
from tests.data import matpower_case, outside_case
from tieswitch import InputError
from tieswitch.network.elements import Kind

CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	20	1	1.1	0.9;
	2	1	1.5	0.5	0	0	1	1	0	20	1	1.1	0.9;
	3	1	1	0.2	0	0	1	1	0	20	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	10	-10	1.02	10	1	10	0;
];
mpc.branch = [
	1	2	0.01	0.02	0	0	0	0	0	0	1	-360	360;
	2	3	0.03	0.04	0	0	0	0	0	0	1	-360	360;
	1	3	0.05	0.06	0	0	0	0	0	0	0	-360	360;
];
"""


def read_text(folder, text, **options):
    path = folder / "case.m"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return tieswitch.read(path, **options)


@pytest.mark.parametrize(
    ("name", "load_kw", "losses_kw"),
    [
        ("case33bw", 3715, 202.677),
        ("case69", 3802.1, 224.99),
        ("case70da", 5385.4, 341.427),
        ("case118zh", 22709.72, 1298.092),
        ("case136ma", 18313.8, 320.364),
        ("case533mt_hi", 14873.5, 175.124),
        ("case14", 259000, 13393),
        ("case118", 4242000, 132863),
    ],
)
def test_published_loads_and_losses(name, load_kw, losses_kw):
    network = tieswitch.read(matpower_case(f"{name}.m"))
    assert network.loads.p_kw.sum() == pytest.approx(load_kw, rel=1e-5)
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(losses_kw, rel=5e-5)


DISTRIBUTION = """4_dist 10ba 12da 15da 15nbr 16am 16ci 17me 18 18nbr 22 28da 33bw 33mg 34sa 38si 51ga 51he 69 70da 74ds
85 94pi 118zh 136ma 141 533mt_hi 533mt_lo 1197"""


@pytest.mark.parametrize("name", DISTRIBUTION.split())
def test_every_distribution_case_has_plausible_units(name):
    network = tieswitch.read(matpower_case(f"case{name}.m"))
    load_kw = np.abs(network.loads.p_kw).sum()
    assert 400 < load_kw < 30_000
    assert 0.002 < tieswitch.power_flow(network).losses_kw / load_kw < 0.12


def test_conversion_statements_give_the_published_ohms_and_kilowatts():
    network, published = tieswitch.read(matpower_case("case33bw.m")), tieswitch.example("baran-wu-33")
    assert network.open == published.open
    assert network.branches.r_ohm == pytest.approx(published.branches.r_ohm)
    assert network.loads.q_kvar == pytest.approx(published.loads.q_kvar)
    by_power_factor = tieswitch.read(matpower_case("case141.m")).loads
    assert by_power_factor.q_kvar == pytest.approx(by_power_factor.p_kw * math.tan(math.acos(0.85)))


def test_capacitors_are_shunts():
    assert tieswitch.power_flow(tieswitch.read(outside_case("civanlar14.m"))).losses_kw == pytest.approx(514.029, 1e-5)


def test_units_of_every_column(tmp_path):
    network = read_text(
        tmp_path,
        CASE + "mpc.bus(3, [5 6 10 12 13]) = [0.01 0.3 10 Inf 0]; mpc.bus(1, 9) = 30;"
        "mpc.branch(2, [5 6 9 10]) = [0.002 5 1.05 150]; mpc.bus_name = {'A'; 'it''s %'; \"C\"};",
    )
    branches = network.branches
    assert branches.r_ohm == pytest.approx([0.4, 0.3, 0.5])
    assert (branches.b_from_us[1], branches.b_to_us[1]) == pytest.approx((100, 100))
    assert (branches.rating_from_a[1], branches.rating_to_a[1]) == pytest.approx((144.3376, 288.6751))
    assert np.isnan([branches.rating_to_a[0], network.buses.v_max_pu[2], network.buses.v_min_pu[2]]).all()
    assert list(branches.kind) == [Kind.LINE, Kind.TRANSFORMER, Kind.TRANSFORMER]
    assert (list(branches.ratio), list(branches.shift_deg)) == ([1, 1.05, 1], [0, 150, 0])
    assert (network.shunts.id[0], network.shunts.p_kw[0], network.shunts.q_kvar[0]) == ("3", 10, -300)
    assert (network.sources.v_pu[0], network.sources.angle_deg[0]) == (1.02, 30)
    assert list(network.buses.name) == ["A", "it's %", "C"]


def test_generators_take_their_role_from_the_bus_type(tmp_path):
    rows = "2 0.4 0.1 9 -9 1.01 10 1 9 0; 3 9 9 9 -9 1 10 0 9 0; 3 0.2 0.3 9 -9 1.05 10 1 9 0; 1 1 0 9 -9 1.03 10 1 9 0"
    network = read_text(tmp_path, CASE + f"mpc.bus(2, 2) = 2; mpc.gen = [mpc.gen; {rows}];")
    generators = network.generators
    assert (list(generators.id), list(generators.p_kw)) == (["2", "4", "5"], [400, 200, 1000])
    assert generators.v_set_pu == pytest.approx([1.01, math.nan, math.nan], nan_ok=True)
    assert (list(network.sources.id), list(network.sources.v_pu)) == (["1"], [1.03])
    assert "differ in Vg" in network.notes[0]


def test_a_slack_bus_without_a_generator_is_treated_as_matpower_does(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.bus(2, 2) = 2; mpc.gen(1, 1) = 2;")
    assert list(network.buses.id[network.sources.bus]) == ["2"]
    assert "bus 1 has type 3 but no generator" in network.notes[0]
    assert "bus 2 is the source" in network.notes[1]


def test_isolated_buses_and_their_branches_are_left_out(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.bus(2, 2) = 4;")
    assert (list(network.buses.id), list(network.switches.id), list(network.loads.id)) == (["1", "3"], ["3"], ["3"])


@pytest.mark.parametrize("table", ["[1 0 1; 1 1 0; 1 1 1]", "{'a' 0 1; 'b' 1 0; 'c' 1 1}"])
def test_powermodels_extension(tmp_path, table):
    network = read_text(tmp_path, CASE + f"%column_names% code is_switch z_branch_start\nmpc.branch_more = {table};")
    assert list(network.switches.locked) == [True, False, False]
    assert network.open == ("2", "3")
    assert network.notes == ("not used: code of mpc.branch_more",)


def test_version_1(tmp_path):
    text = CASE.replace("mpc = small", "[baseMVA, bus, gen, branch] = small").replace("mpc.", "")
    assert read_text(tmp_path, text.replace("\t-360\t360", "")).branches.r_ohm == pytest.approx([0.4, 1.2, 2])


def test_kv_keeps_ohms_but_not_per_unit_values(tmp_path):
    in_ohms = tieswitch.read(matpower_case("case33bw.m"), kv=20)
    assert (in_ohms.buses.kv[5], in_ohms.branches.r_ohm[0]) == pytest.approx((20, 0.0922))
    per_unit = read_text(tmp_path, CASE, kv=10)
    assert per_unit.branches.r_ohm[0] == pytest.approx(0.1)
    assert "per unit" in per_unit.notes[0]
    with pytest.raises(InputError, match="several voltage levels"):
        tieswitch.read(matpower_case("case533mt_hi.m"), kv=20)
    in_volts = "mpc.branch(:, 3) = mpc.branch(:, 3) / mpc.bus(1, 10)^2; mpc.bus(:, 10) = mpc.bus(:, 10) / 1e3;"
    with pytest.raises(InputError, match="would not keep its ohms"):
        read_text(tmp_path, CASE + in_volts, kv=10)


def test_no_base_voltage(tmp_path):
    text = CASE + "mpc.bus(:, 10) = 0;"
    assumed, given = read_text(tmp_path, text), read_text(tmp_path, text, kv=20)
    assert (assumed.buses.kv[0], given.buses.kv[0], given.notes) == (1, 20, ())
    assert "1 kV is assumed" in assumed.notes[0]
    assert tieswitch.power_flow(assumed).losses_kw == pytest.approx(tieswitch.power_flow(given).losses_kw)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.03", "-0.03", r"line 14 \(row 2 of mpc.branch\).*negative resistance"),
        ("0.03", "NaN", "line 14 .*r is not a number"),
        ("1.5", "1/0", "line 6 .*infinite"),
        ("2\t3\t0.03", "2\t2\t0.03", "line 14 .*self-loop"),
        ("2\t3\t0.03", "2\t9\t0.03", "line 14 .*no bus 9"),
        ("\t3\t1\t1\t", "\t2\t1\t1\t", "line 7 .*more than once"),
        ("\t3\t1\t1\t", "\t3.5\t1\t1\t", "line 7 .*whole number"),
        ("\t3\t1\t1\t", "\t3\t7\t1\t", "line 7 .*type is 7"),
        ("0\t0\t-360", "0\t2\t-360", "line 15 .*status is 2"),
        ("0.03\t", "", "line 14: this row has 12 values"),
        ("0.03", "0,03", "line 14: this row has 14 values"),
        ("1.02", "0", "line 10 .*v_pu must be positive"),
        ("10\t1\t10\t0;", "10\t0\t10\t0;", "no source"),
        ("\t1.1\t0.9", "", "line 5 .*13 are needed"),
        ("= 10;", "= 0;", "baseMVA"),
        ("'2'", "'3'", "version"),
        ("mpc.gen =", "gen =", "mpc.gen is missing"),
    ],
)
def test_bad_data_names_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, CASE.replace(old, new))


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("mpc.dcline = [2 3 0 1 1; 2 3 1 1 1];", "row 2 of mpc.dcline.*DC lines"),
        ("mpc.storage = ones(1, 17);", "storage"),
        ("mpc.bus3p = [1 2];", "three-phase"),
        ("%column_names% g_fr\nmpc.branch_more = [0; 1; 0];", "g_fr changes the flow"),
        ("%column_names% is_switch\nmpc.branch_more = [0; 1];", "needs 3 rows"),
        ("%column_names% is_switch\nmpc.branch_more = [0; 1; 5];", "is_switch is 5"),
    ],
)
def test_what_is_not_modelled_is_refused(tmp_path, added, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, CASE + added)


def test_equipment_out_of_service_passes_and_unknown_fields_are_named(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.dcline = [2 3 0 1]; mpc.storage = []; mpc.solar.kw = 4; mpc.gencost = 1;")
    assert network.notes == ("not used: mpc.solar",)


def test_a_file_cut_off_inside_its_tables_is_refused(tmp_path):
    for length in range(1, CASE.rindex("]"), 3):
        with pytest.raises(InputError):
            read_text(tmp_path, CASE[:length])


def test_reading_imports_neither_numba_nor_scipy(tmp_path):
    network = read_text(tmp_path, CASE)
    with pytest.warns(tieswitch.TieswitchWarning):
        for ending in ("mat", "pos"):
            tieswitch.write(network, tmp_path / f"case.{ending}")
    code = "import json, sys, tieswitch; list(map(tieswitch.read, sys.argv[1:])); print(json.dumps(list(sys.modules)))"
    output = subprocess.run([sys.executable, "-c", code, *tmp_path.iterdir()], capture_output=True, check=True).stdout
    assert not {"numba", "scipy"} & set(json.loads(output))


@pytest.mark.parametrize("rows", ["1", "3", "[2 3]"])
def test_a_gap_in_the_base_voltages_makes_no_transformers(tmp_path, rows):
    network = read_text(tmp_path, CASE + f"mpc.bus({rows}, 10) = 0;")
    assert (set(network.buses.kv), set(network.branches.kind)) == ({20}, {Kind.LINE})
    assert "20 kV is assumed" in network.notes[0]


def test_a_base_voltage_is_not_carried_across_a_transformer(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.bus([2 3], 10) = 0; mpc.branch([1 3], 9) = 1.05;")
    assert list(network.buses.kv) == [20, 1, 1]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CASE + "mpc.bus(2, 2) = 4;", "bus 2 has type 4"),
        (CASE + "mpc.bus(1, 8) = 1.05; mpc.gen(1, 6) = 1;", "bus 1 is held at Vg"),
        (CASE.replace("\t0.0", "\t0,0"), "line 13: commas part the cells of mpc.branch"),
    ],
    ids=["isolated load", "Vm", "decimal commas"],
)
def test_what_matpower_would_do_in_silence_is_told(tmp_path, text, note):
    notes = [each for each in read_text(tmp_path, text).notes if "angmin" not in each]  # the commas shift columns
    assert [note in each for each in notes] == [True]


def test_commas_between_all_cells_and_opf_settings_are_not_remarked_on(tmp_path):
    text = CASE.replace("\n\t", "\n").replace("\t", ",") + "mpc.A = []; mpc.N = [1 0]; mpc.Cw = 1;"
    assert read_text(tmp_path, text).notes == ()
