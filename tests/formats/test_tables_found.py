"""Tables as people publish them: found whatever their form, titled by options, and refused with a command to try."""

import io
import pickle
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import tieswitch
from tests.formats.test_matpower_cases import CASE
from tests.networks import examples
from tieswitch import InputError
from tieswitch.cli import main
from tieswitch.report.repeat import repeating

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

BUSES = [[1, 0, 0], [2, 210, 90], [3, 340, 150], [4, 260, 110], [5, 480, 230], [6, 120, 50]]
LINES = [[1, 2, 0.42, 0.31], [2, 3, 0.88, 0.52], [3, 4, 1.35, 0.74], [4, 5, 1.1, 0.66], [2, 6, 0.61, 0.4]]
LINES += [[6, 5, 0.7, 0.45]]
FLAGGED = [[*row, int(row is not LINES[-1])] for row in LINES]
SINGLE = [[*row, *(BUSES[row[1] - 1][1:] if row is not LINES[-1] else (0, 0))] for row in LINES]
TITLES = "from,to,r_ohm,x_ohm,p_kw,q_kvar"
TITLED = [[*TITLES.split(","), "closed"], *([*row, flagged[-1]] for row, flagged in zip(SINGLE, FLAGGED, strict=True))]
BASE_OHM = 11**2 / 10


def text(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def xlsx(**sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        list(map(book.create_sheet(name).append, rows))
    book.save(content)
    return content.getvalue()


def ods(rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo("mimetype"), "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(zipfile.ZipInfo("META-INF/manifest.xml"), "<manifest:manifest/>")
        archive.writestr(zipfile.ZipInfo("content.xml"), f'<a><table:table table:name="S">{body}</table:table></a>')
    return content.getvalue()


def mat(**matrices):
    content = io.BytesIO()
    savemat(content, matrices)
    return b" " * 116 + content.getvalue()[116:]


PLAIN = {
    "old.xls": (Path(__file__).parent / "old.xls").read_bytes(),  # TITLED, saved by xlwt
    "calc.ods": ods(TITLED),
    "spaces.txt": "Feeder data\n" + text(TITLED, "   ").replace("r_ohm", "R (ohm)"),
    "sections.txt": f"buses;kV\n6;11\n\nfrom;to;R[ohm];X[ohm];closed\n{text(FLAGGED, ';')}\nbus;P[kW];Q[kvar]\n"
    + text(BUSES[1:], ";"),
    "twice.csv": text(
        [[*TITLED[0], "R (pu)", "P (MW)"], *([*r, round(r[2] / 1.21, 4), r[4] / 1e3] for r in TITLED[1:])]
    ),
    "names": {
        "Lines_6.csv": "from,to,r_ohm,x_ohm,closed\n" + text(FLAGGED),
        "feederNodes.csv": "NODES,PD_kw,QD_kvar\n" + text(BUSES),
    },
    "planner.xlsx": xlsx(
        Cables=[["From", "To", "R (ohm)", "X (ohm)", "State"], *([*r[:4], ("NOP", "Closed")[r[4]]] for r in FLAGGED)],
        Sites=[["Substation", "Max demand (kW)", "Max demand (kvar)"], *BUSES[1:]],
    ),
    "matpower": {
        "bus.csv": "BUS_I,BUS_TYPE,PD,QD,BASE_KV\n"
        + text([n, 1 + 2 * (n == 1), p / 1e3, q / 1e3, 11] for n, p, q in BUSES),
        "branch.csv": "fbus,tbus,r,x,ratio,status\n"
        + text([a, b, r / BASE_OHM, x / BASE_OHM, 0, s] for a, b, r, x, s in FLAGGED),
        "info.csv": ",INFO\nversion,2\nbaseMVA,10\n",
    },
    "pypsa": {
        "buses.csv": "name,v_nom\n" + text([row[0], 11.0] for row in BUSES),
        "lines.csv": "name,bus0,bus1,r,x,active\n"
        + text([n, *row[:4], bool(row[4])] for n, row in enumerate(FLAGGED, 1)),
        "loads.csv": "name,bus,p_set,q_set\n" + text([f"L{n}", n, p / 1e3, q / 1e3] for n, p, q in BUSES[1:]),
        "generators.csv": "name,bus,control\ngrid,1,Slack\n",
    },
}
UNCLEAR = {
    "titles.xlsx": xlsx(S=[["首端", "末端", "电阻Ω", "电抗Ω", *TITLED[0][4:]], *TITLED[1:]]),
    "bare.xlsx": xlsx(S=[[], *([None, n, *row] for n, row in enumerate(SINGLE, 1))]),
    "bare.csv": "Table 3;\n" + text(SINGLE[:5], ";").replace(".", ",") + "\n" + text(SINGLE[5:], ";").replace(".", ","),
    "pandas.csv": text([range(6), *SINGLE]),
    "units": {"L.csv": "FROM,TO,R,X,STATUS\n" + text(FLAGGED), "N.csv": "NODE,PD,QD\n" + text(BUSES)},
    "files": {"a.m": text(FLAGGED, "\t"), "b.dat": text(BUSES, " "), "run.m": "load a.m\n"},
    "books": {"Lines.xlsx": xlsx(S=FLAGGED), "Nodes.xlsx": xlsx(S=BUSES)},
    "script.m": f"clc\nVb = 11; disp('it''s [');\nb = [{text(BUSES, ' ')}];"
    f"\nif 1\nl = [\n{text(FLAGGED)}];\nend\nplot(b')",
    "data.mat": mat(b=np.array(BUSES), l=np.array(FLAGGED), kv=11),
    "ampl.dat": f"data;\nparam Vnom := 11;\nparam: N: Pd Qd :=\n{text(BUSES, ' ')};\n\n# lines\n"
    f"param: L: R X := {text(LINES, ' ')[:-1]};\n",
}


def saved(folder, name, content):
    path = folder / name
    if isinstance(content, dict):
        path.mkdir(exist_ok=True)
        for each in content.items():
            saved(path, *each)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def check(network):
    ids, branches, loads = network.buses.id.astype(int), network.branches, network.loads
    lines = np.column_stack([ids[branches.from_bus], ids[branches.to_bus], branches.r_ohm, branches.x_ohm])
    np.testing.assert_allclose(lines, LINES)
    np.testing.assert_allclose(np.column_stack([ids[loads.bus], loads.p_kw, loads.q_kvar])[loads.p_kw > 0], BUSES[1:])
    assert (network.open, ids[network.sources.bus].tolist(), set(network.buses.kv)) == (("6",), [1], {11})


def guesses(path, **options):
    with pytest.raises(InputError) as refusal:
        tieswitch.read(path, **options)
    return refusal.value.guesses


@pytest.mark.parametrize("name", PLAIN)
def test_what_is_not_ambiguous_needs_no_titles(tmp_path, name):
    check(tieswitch.read(saved(tmp_path, name, PLAIN[name]), kv=11))


@pytest.mark.parametrize("name", UNCLEAR)
def test_the_suggested_command_works_as_printed(tmp_path, capsys, name):
    path, out = saved(tmp_path, name, UNCLEAR[name]), tmp_path / "out.mat"
    assert main(["convert", str(path), str(out)]) == 2
    told = capsys.readouterr().err
    assert "0.88" in told.replace(",", ".") and "guess: --kv 11" in told
    assert main(shlex.split(told.splitlines()[-1])[1:]) == 0
    check(tieswitch.read(out))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("mark", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize(
    "above", ["", "Réseau 2024\n\n", "kV{0}11\n", "a{0}b{0}c{0}d{0}e{0}f\n", "1{0}2{0}3{0}4{0}5{0}6\n"]
)
def test_given_titles_however_the_file_was_saved(tmp_path, encoding, mark, above):
    rows = text(SINGLE, mark).replace(".", "." if mark == "," else ",")
    path = saved(tmp_path, "t.txt", (above.format(mark) + rows).encode(encoding))
    check(tieswitch.read(path, kv=11, columns=TITLES, source=1, ties=[6]))


@pytest.mark.parametrize(
    "columns",
    [
        {"b": "id,p_kw,q_kvar", 2: ["from", "to", "r_ohm", "x_ohm", "closed"]},
        ["id,p_kw,q_kvar", "L=i,j,r_ohm,x_ohm,nc"],
    ],
)
def test_ways_to_name_a_table(tmp_path, columns):
    check(tieswitch.read(saved(tmp_path, "t.m", UNCLEAR["script.m"]), kv=11, columns=columns))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(SINGLE), {"columns": "from,to,r_ohm,x_ohm,p_kw"}, "5 titles for 6 columns"),
        (text(SINGLE), {"columns": f"lines={TITLES}"}, "must name one table"),
        (text(SINGLE), {"columns": "from,to,r,x,p_kw,q_kvar", "source": 1}, "no unit"),
        (text(SINGLE).replace("0.42", "O.42"), {"columns": TITLES}, "row 1, column C .*not a number"),
        (text(SINGLE), {"columns": TITLES, "source": 9}, "--source: the network has no bus '9'"),
        (text(SINGLE), {"columns": TITLES, "ties": 9}, "--ties: the network has no branch '9'"),
        (text(TITLED), {"ties": 5}, "says itself what is open: 6"),
        (f"{TITLES},source_bus\n1,2,1,1,1,1,1", {"source": 2}, "says itself that the source"),
        (PLAIN["twice.csv"].replace("0.3471", "0.4471"), {}, "give the same thing"),
        (PLAIN["twice.csv"].replace("0.21\n", "0.25\n"), {}, "give the same thing"),
        (f"{TITLES},P (kW)\n1,2,1,1,5,1,5", {}, "give the same thing"),
        (text(TITLED), {"columns": 5}, "takes titles"),
    ],
)
def test_options_are_checked(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        tieswitch.read(saved(tmp_path, "t.csv", content), kv=11, **options)


def test_every_problem_is_told_at_once(tmp_path):
    content = text(TITLED).replace("r_ohm", "R").replace("closed", "status").replace("0.52", "?").replace("480", "many")
    with pytest.raises(InputError) as refusal:
        tieswitch.read(saved(tmp_path, "t.csv", content))
    told = "\n".join(pickle.loads(pickle.dumps(refusal.value)).problems)
    assert all(each in told for each in ("voltage", "'R', 'status'", "'?' is not", "'many' is not"))


def test_matpower_s_titles_have_no_base_of_their_own(tmp_path):
    files = {name: content for name, content in PLAIN["matpower"].items() if name != "info.csv"}
    path = saved(tmp_path, "case", files)
    np.testing.assert_allclose(tieswitch.read(path, **guesses(path)).loads.p_kw, [row[1] for row in BUSES[1:]])


def test_pypsa_s_transformers_limits_and_links(tmp_path):
    files = PLAIN["pypsa"] | {
        "buses.csv": PLAIN["pypsa"]["buses.csv"] + "HV,110\n",
        "transformers.csv": "name,bus0,bus1,r,x,s_nom\nT,HV,1,0.01,0.1,10\n",
        "generators.csv": "name,bus,control,p_set,p_nom\nPV,3,PQ,0.1,1\ngrid,HV,Slack,0,5\n",
    }
    network = tieswitch.read(saved(tmp_path, "n", files))
    assert (network.branches.x_ohm[-1], network.branches.rating_to_a[-1]) == pytest.approx((1.21, 524.86), abs=0.01)
    assert (network.sources.max_p_kw.tolist(), network.generators.p_kw.tolist()) == ([5000], [100])
    with pytest.raises(InputError, match="links are not supported"):
        tieswitch.read(saved(tmp_path, "n", {"links.csv": "name,bus0,bus1\nDC,1,2\n"}))


def test_a_matrix_is_read_as_written_and_a_change_is_named(tmp_path):
    script = UNCLEAR["script.m"].replace("0.42,0.31", "0.42+0.31i") + "\nl(:, 3) = l(:, 3) / 12.1;"
    network = tieswitch.read(path := saved(tmp_path, "t.m", script), **guesses(path))
    check(network)
    assert [note for note in network.notes if "line 21 changes" in note]


@pytest.mark.parametrize("change", ["l = [l; 3 6 1 1 0];", "if x l(2, 3) = 5; end", "[b, l] = scaled(b, l);"])
def test_other_ways_to_change_a_matrix_are_named_too(tmp_path, change):
    options = guesses(saved(tmp_path, "t.m", UNCLEAR["script.m"]))
    network = tieswitch.read(saved(tmp_path, "t.m", f"{UNCLEAR['script.m']}\n{change}"), **options)
    assert "matrix l: the numbers are read as written, though line 21 changes them" in network.notes


@pytest.mark.parametrize(
    "content",
    [
        "De,A,R,X,P,Q\nGrid,Mill,0.42,0.31,,\nMill," + text(SINGLE[1:])[2:],
        "De,A,1,1,P,Q\n,,1,1,kW,\n" + text(SINGLE),
        text(SINGLE, " ").replace("340 150", "340 150 // P=340"),
        text(SINGLE[:5], " ") + "\nTie lines\n6 5 0.7 0.45\n",
    ],
)
def test_no_row_is_lost_to_the_titles_a_remark_or_another_table(tmp_path, content):
    network = tieswitch.read(saved(tmp_path, "t.txt", content), kv=11, columns=TITLES, source=3)
    assert network.branches.r_ohm.tolist() == [row[2] for row in LINES]


def test_a_first_row_that_is_taken_for_titles_is_named(tmp_path):
    path = saved(tmp_path, "t.csv", "Grid,Mill,0.4 ohm,0.3 ohm,,\n" + text(SINGLE))
    assert "the rows above row 2 are taken to be titles" in tieswitch.read(path, kv=11, columns=TITLES).notes


def test_of_two_units_the_coarser_is_never_used(tmp_path):
    head = "from,to,r_ohm,x_ohm,q_kvar,p_mw,p_kw\n1,2,1,1,10,"
    assert tieswitch.read(saved(tmp_path, "t.csv", head + "0.1,140"), kv=11).loads.p_kw.tolist() == [140]
    with pytest.raises(InputError, match="give the same thing"):
        tieswitch.read(saved(tmp_path, "t.csv", head + "0.00140,1"), kv=11)


def test_percentages_in_an_old_workbook_get_a_warning(tmp_path):
    path = saved(tmp_path, "c.ods", ods([["hours", "load_scale (%)"], [1, 0.8]]))
    assert "80% is read as 0.8" in tieswitch.read_profiles(path, tieswitch.example("civanlar-14")).notes[0]


@pytest.mark.parametrize(
    "statements",
    [
        "figure; hold on; plot(mpc.bus(:, 1), mpc.bus(:, 3)', 'o'); title('P; [MW')",
        "for k = 1:3\n if k > 1, text(k, 1, 'end'); end\nend",
        "mpc.gencost = costs(mpc); mpc.extra.a{2} = 'x'; results = runpf(mpc);",
        "end\nfunction y = helper(x)\ny = x;",
    ],
)
def test_statements_that_cannot_change_a_case(tmp_path, statements):
    plain, more = (tieswitch.read(saved(tmp_path, "c.m", CASE + each)) for each in ("", statements))
    assert (more.open, more.loads.p_kw.tolist()) == (plain.open, plain.loads.p_kw.tolist())
    assert any("passed over" in note for note in more.notes) != statements.startswith("end")
    tieswitch.write(more.with_open(1), tmp_path / "new.m")
    assert tieswitch.read(tmp_path / "new.m").open == ("1",)


@pytest.mark.parametrize(
    "statements",
    [
        "mpc = scale_load(2, mpc);",
        "[x, mpc] = f(1);",
        "for k = 1:3\n mpc.bus(k, 3) = 0;\nend",
        "if true mpc.branch(1, 11) = 0; end",
        "k = 2; k = rand(1); mpc.bus(:, 3) = mpc.bus(:, 3) * k;",
        "k = 2; if rand(1), k = 3; end; mpc.baseMVA = k;",
        "if rand(1), return; end",
        "eval('mpc.baseMVA = 1');",
        "load other.mat",
        "modify_case",
        "modify_case();",
        "if rand(1) modify_case; end",
        "if rand(1) mpc.baseMVA++; end",
        "try modify_case; end",
        "clear all",
        "mpc.(name) = 1;",
        "mpc.baseMVA += 1;",
        "mpc.dcline = f(1);",
        "mpc.branch(:, 3)",
        "for k = 1:3\n disp(k)",
    ],
)
def test_statements_that_might(tmp_path, statements):
    with pytest.raises(InputError, match=r"line \d+"):
        tieswitch.read(saved(tmp_path, "c.m", CASE + statements))


def test_writing_back_changes_only_the_states_or_keeps_off_the_input(tmp_path):
    path = saved(tmp_path, "t.txt", PLAIN["sections.txt"])
    tieswitch.write(tieswitch.read(path, kv=11).with_open(4), path)
    assert path.read_text() == PLAIN["sections.txt"].replace("0.66;1", "0.66;0").replace("0.45;0", "0.45;1")
    for name in ("script.m", "bare.xlsx", "books"):
        network = tieswitch.read(path := saved(tmp_path, name, UNCLEAR[name]), **guesses(path))
        with pytest.raises(InputError, match="write another"):
            tieswitch.write(network, path)
    with pytest.raises(InputError, match="only read"):
        tieswitch.write(network, tmp_path / "new.xls")


def test_the_repeated_command_has_the_options(tmp_path):
    network = tieswitch.read(saved(tmp_path, "t.csv", text(SINGLE)), kv=11, columns=TITLES, source=1, ties=6)
    command = repeating(tieswitch.optimize(network))
    assert all(each in command for each in (f"--columns {TITLES}", "--source 1", "--ties 6"))
    assert main(shlex.split(command)[1:]) == 0


def test_a_batch_takes_the_options_and_names_what_it_passes_over(tmp_path):
    folder = saved(tmp_path, "in", {"a.csv": text(SINGLE), "b.p": "x", "c.txt": "x"})
    with pytest.warns(tieswitch.TieswitchWarning, match=r"passed over.*b\.p, .*c\.txt"):
        (row,) = tieswitch.batch(folder, tmp_path / "out", workers=1, kv=11, columns=TITLES, ties=6)
    assert row.losses_after_kw == pytest.approx(16.564, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("n.p", "x", "pickle.*to_json"), ("n.zip", "x", "CIM"), ("n.xlsx", xlsx(bus=[["a"]], dtypes=[["b"]]), "to_json")],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        tieswitch.read(saved(tmp_path, name, content))


def test_the_template_has_the_recommended_columns(tmp_path):
    assert main(["convert", "example:civanlar-14", str(tmp_path / "t.xlsx")]) == 0
    assert {"name", "rating_a", "switchable"} <= set(
        next(openpyxl.load_workbook(tmp_path / "t.xlsx")["branches"].values)
    )
    network = tieswitch.read(tmp_path / "t.xlsx")
    assert (network.notes, len(network.switches), network.switches.locked.any()) == ((), 16, False)


def test_a_decimal_comma_in_an_option(capsys):
    assert main(["flow", "example:civanlar-14", "--vmin", "0,95"]) == 2
    assert capsys.readouterr().err == "error: --vmin: '0,95' is not a number; for decimals write a point, as in 0.95\n"


FACTORS = [round(0.45 + hour / 50, 2) for hour in range(24)]
CURVES = [
    text([each] for each in FACTORS),
    text([each] for each in FACTORS).replace(".", ","),
    text([FACTORS], " "),
    "A winter day\n\n" + text([each] for each in FACTORS),
    text(enumerate(FACTORS), ";"),
    "Load factor\n" + text([each] for each in FACTORS),
    "Hour Ending,Load factor\n" + text(enumerate(FACTORS, 1)),
    "Date,Hour Ending,Load factor\n" + text(["2024-01-31", f"{n}:00", each] for n, each in enumerate(FACTORS, 1)),
]


@pytest.mark.parametrize("content", CURVES)
def test_bare_load_curves(tmp_path, content):
    profiles = tieswitch.read_profiles(saved(tmp_path, "c.csv", content), tieswitch.example("civanlar-14"))
    assert (profiles.hours.tolist(), profiles._series[:, 1].tolist()) == ([1] * 24, FACTORS)
    assert bool(profiles.notes) != ("Hour" in content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("80\n" * 24, "is no factor"),
        ("0.5\n" * 23, "no column time"),
        (text(enumerate(FACTORS * 4)), "not the hours"),
        (text(zip(FACTORS, FACTORS, strict=True)), "not the hours"),
        ("Load in MW\n\n" + "0.5\n" * 24, "row 1: this is no header"),
    ],
)
def test_a_bare_curve_s_unit_and_step_are_not_guessed(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        tieswitch.read_profiles(saved(tmp_path, "c.csv", content), tieswitch.example("civanlar-14"))


SCRAPS = [*"[](){};,'\"%#=: \t\n\r\0é-", "", "\n\n", ":=", "1e999", "nan", "9" * 400, "0", "x", "...", "%{\n"]
CHANGES = st.lists(
    st.tuples(st.integers(0, 10**4), st.integers(0, 30), st.sampled_from(SCRAPS)), min_size=1, max_size=3
)


def damaged(content, changes):
    if isinstance(content, dict):
        name = sorted(content)[changes[0][0] % len(content)]
        return content | {name: damaged(content[name], changes)}
    content = content if isinstance(content, bytes) else content.encode()
    for where, length, scrap in changes:
        at = where % (len(content) + 1)
        content = content[:at] + scrap.encode() + content[at + (length if length > 9 else len(scrap.encode())) :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [name for name in PLAIN | UNCLEAR if name != "books" and "xlsx" not in name])
@settings(derandomize=True, max_examples=examples(25), deadline=None, database=None)
@given(changes=CHANGES)
def test_damaged_tables_are_read_or_refused(tmp_path_factory, name, changes):
    path, options = saved(tmp_path_factory.mktemp("damaged"), name, damaged((PLAIN | UNCLEAR)[name], changes)), {}
    for _ in range(2):
        try:
            assert len(tieswitch.read(path, **options).sources)
        except InputError as error:
            assert len(str(error).splitlines()) == 1
            options = getattr(error, "guesses", {})


@settings(derandomize=True, max_examples=examples(60), deadline=None, database=None)
@given(content=st.sampled_from(CURVES), changes=CHANGES)
def test_damaged_curves_are_read_or_refused(tmp_path_factory, content, changes):
    path = saved(tmp_path_factory.getbasetemp(), "curve.csv", damaged(content, changes))
    try:
        assert (tieswitch.read_profiles(path, tieswitch.example("civanlar-14")).hours > 0).all()
    except InputError as error:
        assert str(error).startswith(str(path))
