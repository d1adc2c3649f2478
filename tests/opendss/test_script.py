"""A script means what it means to a plain engine, and can do nothing but build a circuit."""

import os
import pickle
import random
import shutil
import struct
from pathlib import Path

import pytest

from tests.data import outside_case
from tests.opendss.script_probes import CIRCUIT, NEXT_LINE, losses, position, run, whereabouts
from tieswitch.errors import InputError
from tieswitch.opendss import rules
from tieswitch.opendss.process import Session
from tieswitch.opendss.script import read_script
from tieswitch.opendss.words import Word, split, vocabulary

dss = pytest.importorskip("dss")


def written(folder, extra="", **files):
    for name, text in ({"Master": CIRCUIT + extra} | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.dss").write_text(text, encoding="utf-8")
    return folder / "Master.dss"


def sent(folder, extra):
    """The commands that `extra` becomes, and the notes."""
    script = read_script(written(folder, extra))
    return [each.text for each in script.commands if each.line >= NEXT_LINE], " ".join(script.notes)


@pytest.fixture
def plain(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return dss.DSS.NewContext()


def plain_losses(engine, master):
    engine.Text.Command = f'redirect "{master}"'
    return losses(engine, None)


def test_words_are_cut_as_the_engine_cuts_them(plain):
    pieces = [*"ab1 \t,==\"'()[]{}!/.", "  ", "//", "kw", " x=1"]
    generator, parser = random.Random(0), plain.Parser
    for _ in range(5000):
        line = "".join(generator.choices(pieces, k=generator.randint(1, 12))).strip()
        ours = [*split(line), Word("", "")]
        ours = ours[: [word.value for word in ours].index("")]
        can_be_written = all(word.name.isalnum() or not word.name for word in ours)
        for text in (line, " ".join(map(str, ours)) if can_be_written else line):
            parser.CmdString, theirs = text, []
            while (pair := (parser.NextParam, parser.StrValue))[1]:
                theirs.append(pair)
            assert theirs == [word[:2] for word in ours], text


def test_the_vocabulary_is_the_engines(plain):
    executive, words = plain.Executive, vocabulary()
    assert words["commands"] == tuple(executive.Command(i + 1).lower() for i in range(executive.NumCommands))
    assert words["options"] == tuple(executive.Option(i + 1).lower() for i in range(executive.NumOptions))
    plain.Text.Command = "new circuit.a"
    for kind in plain.Classes:
        try:
            plain.Text.Command = f"new {kind}.x"
        except dss.DSSException:  # it lacks what it controls, and is made all the same
            assert kind not in ("Line", "Load", "Generator")
        if kind != "GICsource":  # which leaves its line active
            names = plain.ActiveCircuit.ActiveDSSElement.AllPropertyNames
            assert words[kind.lower()] == tuple(name.lower() for name in names)
    assert {*rules.PLAIN_COMMANDS, *rules.SKIPPED_COMMANDS} <= set(words["commands"])
    assert {*rules.PLAIN_OPTIONS, *rules.SKIPPED_OPTIONS} <= set(words["options"])


SPELLINGS = """\
var @kw=(100 3 *) @bus=c @name=extra @verb=New
@verb object=Load.@name 1 @bus.1 7.2 @kw, 0.9
~ mod=2 ! kw=1
"n" 'Load.twin' like=extra bus1=b.3 // kw=2
m kw = 120
/* New Load.gone bus1=b kw=5000
Redirect nowhere.dss
*/
New Linecode.code nphases=3 rmatrix=[0.3|0.1 0.3|0.1 0.1 0.3] xmatrix={0.6|0.2 0.6|0.2 0.2 0.6}
New Line.cd c d code
more len=3
New Load.d 3 d 12.47 kw=200
Load.b.kw=700 0.8
kvar=333
c.kw=350
BatchEdit Load..*tra pf=0.7
Select Line.ab
~ length=2.5
Set object=Line.bc
~ length=1.5
Edit Load.d kw=250,, kw=9000
Edit Load.nobody kw=1
Enable Line.ac
Open Line.bc term=2
Compile parts/first
Redirect second.dss
Solve loadm=1.1 tol=1e-8
"""


def test_every_spelling_gives_the_plain_engines_circuit(tmp_path, plain):
    parts = {"parts/first": "Redirect ..\\top.dss\nRedirect empty.dss", "parts/second": "Load.c.pf=0.6"}
    master = written(tmp_path, SPELLINGS, top="Vsource.source.pu=1.03", **parts, **{"parts/empty": ""})
    script = read_script(master)
    with Session(script) as session:
        assert session.call(losses) == plain_losses(plain, master)
    assert [file.stem for file in script.files] == ["Master", "first", "top", "empty", "second"]
    assert script.plain_replay_problem is None
    assert len(script.notes) == 2
    assert "stray comma" in script.notes[0]
    assert "load.nobody" in script.notes[1]


@pytest.mark.parametrize(
    "name", ["civanlar", "ieee13", "ieee34", "ieee37", "ieee123", "iowa240", "onm13", "smartds_sub", "ckt5"]
)
def test_published_circuits_have_the_plain_engines_losses(name, plain):
    master = outside_case(f"opendss/{name}/Master.dss")
    with Session(read_script(master)) as session:
        assert session.call(losses) == plain_losses(plain, master)


def test_nothing_is_written_or_started(tmp_path, monkeypatch):
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    target = tmp_path / "target.txt"
    target.write_text("mine")
    master = written(
        tmp_path,
        f"""\
New Loadshape.s npts=2 interval=1 mult=[1 2] act=dblsave
~ dblfile=shape.bin sngsave
New Monitor.m Line.ab 1 0 save
New Energymeter.m Line.ab 1 phasev=yes
New Generator.g bus1=b kw=10 debug=yes
BatchEdit Generator..* debugtrace=yes
Generator.g.debugt=yes
Set datapath="{tmp_path}" demand=yes tracec=yes recorder=yes log=yes querylog=yes editor=touch
Solve
Energymeter.m.action=zonedump
Export voltages "{target}"
"expo" currents "{target}"
var @do=export
@do powers "{target}"
Save circuit dir="{tmp_path / "saved"}"
sh voltages
Plot profile
Dump debug
Estimate
Distribute kw=10 file="{target}"
DOScmd touch "{tmp_path / "ran"}"
//!AltDSS export voltages "{target}"
Solve mode=harmonics
Set mode=snap
"""
        + "\n".join(sorted(rules.PLAIN_COMMANDS - {"remove", "reconductor", "setkvbase", "setbusxy"})),
    )
    (tmp_path / "shape.bin").write_bytes(struct.pack("2d", 1, 2))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    script = read_script(master)
    with Session(script) as session:
        assert sorted(os.listdir(session.call(whereabouts)[1])) == ["data0.dat", "progress"]
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    assert len(script.notes) == 3
    assert f"doscmd (Master.dss, line {NEXT_LINE + 20})" in script.notes[1]


@pytest.mark.parametrize(
    "lines",
    [
        "New Generator.g bus1=b UserModel=lib",
        "New Generator.g bus1=b userm=lib",
        "New Generator.g bus1=b 'usermodel' = (lib)",
        "New Generator.g bus1=b D=1 lib",
        "New Generator.g bus1=b\n~ user=lib",
        "New Generator.g bus1=b\nusermodel=lib",
        "New Generator.g bus1=b\nGenerator.g.d=1 lib",
        "New Generator.g bus1=b\nSelect Line.ab\nSet class=generator\n~ d=1 lib",
        "var @a=lib\nBatchEdit PVSystem..* class=1 @a",
        "New CapControl.c eventlog=no lib",
    ],
)
def test_a_library_is_refused(tmp_path, lines):
    with pytest.raises(InputError, match=f"line {NEXT_LINE + lines.count(chr(10))}: UserModel would load"):
        sent(tmp_path, lines)


def test_a_value_cannot_become_a_property(tmp_path):
    lines = "New Generator.g bus1=b\nGenerator.g.bus1=(b\" usermodel=lib)\nvar @v='b debugtrace=yes'\n~ bus1=@v"
    commands, _ = sent(tmp_path, lines)
    assert [[word.name for word in split(text) if word.name] for text in commands] == [["bus1"]] * 3


def test_what_could_change_the_result_is_named(tmp_path):
    commands, notes = sent(tmp_path, "Reduce\nNew Storage.s bus1=b dynadll=lib\n/* old\n*/ Open Line.ab 1")
    assert commands == ["new storage.s bus1=b"]
    for offset, what in [(0, "reduce"), (1, "dynadll"), (3, "Open Line.ab 1")]:
        assert f"{what} (Master.dss, line {NEXT_LINE + offset})" in notes


def test_only_snapshots_are_solved(tmp_path):
    lines = "Solve\nSet mode=yearly number=8760 loadmult=2 controlmode=time\nSolve\nSolve m=daily\nSolve mode=snap"
    commands, notes = sent(tmp_path, lines)
    assert commands == ["solve", "set loadmult=2", "set mode=snapshot", "solve"]
    assert "mode=yearly" in notes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Redirect Master.dss", "circle"),
        ("Redirect lost.dss", "lost.dss is missing"),
        ("Redirect", "name of a file is missing"),
        ("Redirect .", "a folder"),
        ("New Loadshape.s mult=(file=lost.csv)", "lost.csv is missing"),
        ("Nwe Line.x", "'Nwe' is not an OpenDSS command"),
        ("New Lien.x", "'Lien' is not a class"),
        ("New Line.x colour=red", "'colour' is not a property of a line"),
        ("New Line.x like=ab red", "'red' is not for a property"),
        ("Set colour=red", "'colour' is not an option"),
        ("Redirect @lastfile", "@lastfile"),
        ("var @a=x " + "@a=(@a @a @a @a) " * 20, "too long"),
    ],
)
def test_errors_name_the_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"^Master.dss, line {NEXT_LINE}: .*{cause}"):
        sent(tmp_path, line)


def test_a_part_is_not_a_master(tmp_path):
    with pytest.raises(InputError, match="give the master file"):
        read_script(written(tmp_path, Master="New Line.x a b"))


def test_redirects_that_multiply_are_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("tieswitch.opendss.script.MAX_REDIRECTS", 100)
    files = {f"f{i}": f"Redirect f{i + 1}.dss\n" * 2 for i in range(30)}
    with pytest.raises(InputError, match="more than 100 redirects"):
        read_script(written(tmp_path, "Redirect f0.dss", **files, f30=""))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_encodings(tmp_path, encoding):
    master = tmp_path / "Master.dss"
    master.write_text(CIRCUIT + "New Load.praça bus1=b\n\x1a", encoding=encoding, newline="\r\n")
    last = read_script(master).commands[-1]
    assert (last.line, last.text) == (NEXT_LINE, "new load.praça bus1=b")


def test_zero_bytes_after_a_line(tmp_path):
    assert sent(tmp_path, "Load.b.kw=1\0\0\nSolve\0")[0] == ["edit load.b kw=1", "solve"]


def test_a_windows_folder_loads_after_it_has_gone(tmp_path):
    folder = tmp_path / "north"
    lines = "Redirect DATA\\SHAPES.DSS\nBuscoords C:\\Grids\\North\\data\\xy.csv\nLatLongCoords lost.csv"
    shapes = "New Loadshape.s npts=2 mult=(File='My Day.CSV', col=2 header=yes) qmult=[sng=Q.bin]\n"
    shapes += "New Loadshape.t npts=2 csvfile=T.csv\nNew Load.praça bus1=praça\nNew Line.p b praça\nMakeBusList"
    master = written(folder, lines, **{"data/shapes": shapes})
    (folder / "data/my day.csv").write_text("hour,p\n1,0.25\n2,0.5\n", encoding="utf-16")
    (folder / "data/t.csv").write_text("3\n4\n")
    (folder / "data/q.bin").write_bytes(struct.pack("2f", 1, 2))
    (folder / "data/xy.csv").write_text("praça,7,8\n", encoding="cp1252")
    script = pickle.loads(pickle.dumps(read_script(master)))
    shutil.rmtree(folder)
    with Session(script) as session:
        shapes = [session.call(run, f"? loadshape.{each}") for each in ("s.mult", "s.qmult", "t.mult")]
        assert [each.strip("[ ]").split() for each in shapes] == [["0.25", "0.5"], ["1", "2"], ["3", "4"]]
        assert session.call(position, "praça") == (7, 8)
    assert len(script.files) == 6
    assert "lost.csv" in script.notes[0]
    assert f"{Path('data/xy.csv')} for C:" in script.notes[1]
    assert script.plain_replay_problem.startswith("Master.dss, line ")


def test_names_that_differ_only_in_case(tmp_path):
    master = written(tmp_path, "Redirect PART.dss", part="", Part="")
    if len(os.listdir(tmp_path)) < 3:
        pytest.skip("this file system ignores case")
    with pytest.raises(InputError, match=r"could be Part\.dss or part\.dss"):
        read_script(master)
