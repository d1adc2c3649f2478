"""Exit 2: one message, and nothing written."""

import shlex
import sys
from pathlib import Path

import pytest

import tieswitch

BARAN = "example:baran-wu-33"


@pytest.fixture
def never_solves(monkeypatch):
    monkeypatch.setattr("tieswitch.study.run.Study.solve", lambda _: pytest.fail("the error came too late"))


def assert_refused(ran, cause, files=()):
    assert (ran.status, ran.out) == (2, "")
    assert ran.err.startswith("error: ")
    assert ran.err.count("\n") == 1
    assert cause in ran.err
    assert sorted(path.name for path in Path().iterdir()) == sorted(files)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("optimize missing.m", "missing.m: no such file"),
        ("optimize ''", "path is empty"),
        ("optimize baran-wu-33", "write example:baran-wu-33"),
        (f"optimize {BARAN} -o page.html", "with --report"),
        ("optimize example:none", "baran-wu-33"),
        (f"optimize {BARAN} --method best", "choose from search"),
        (f"optimize {BARAN} --vmin 95", "--vmin must be in per unit"),
        (f"optimize {BARAN} --vmin nan", "--vmin must be in per unit"),
        (f"optimize {BARAN} --vmin 1 --vmax 0.9", "--vmin (1.0) is above --vmax"),
        (f"optimize {BARAN} --max-operations -1", "--max-operations must be"),
        (f"optimize {BARAN} --time-limit -1", "--time-limit must be"),
        (f"optimize {BARAN} --kv 0", "--kv must be a positive number"),
        (f"optimize {BARAN} --cold", "--cold is an option of the mip method"),
        (f"optimize {BARAN} --lock 7,99", "--lock: the network has no switch '99'"),
        (f"optimize {BARAN} --lock @none.txt", "--lock @none.txt: cannot read"),
        (f"optimize {BARAN} --lock 7 --unlock 7", "both lock and unlock"),
        (f"optimize {BARAN} --price 80", "--price needs --profiles"),
        (f"optimize {BARAN} --profiles none.csv", "none.csv: "),
        (f"optimize {BARAN} --profiles day.csv -o ./day.csv", "name the same file"),
        (f"optimize {BARAN} -o nowhere/new.m", "there is no folder nowhere"),
        (f"optimize {BARAN} -o new.xyz", "cannot tell the format"),
        (f"optimize {BARAN} -o new.xlsm", "only a network that was read from an .xlsm"),
        (f"optimize {BARAN} -o {'n' * 300}.m", "cannot write the file"),
        (f"optimize {BARAN} -o . --format matpower", "a folder or a device has that name"),
        (f"optimize {BARAN} -o new.m --format dss", "unknown format"),
        (f"optimize {BARAN} --format reds", "-o, which is not given"),
        (f"optimize {BARAN} -o new.m --report nowhere/page.html", "there is no folder nowhere"),
        (f"optimize {BARAN} -o new.m --report page.pdf", "must end in .html"),
        (f"flow {BARAN} --open 7 --meshed", "cannot be used together"),
        (f"flow {BARAN} --model dc", "unknown model"),
        (f"flow {BARAN} --kv 1", "converge"),
        (f"compare {BARAN} --unlock x", "--unlock: the network has no switch 'x'"),
        (f"tradeoff {BARAN} --effort high", "unknown effort"),
        (f"convert {BARAN} new.xyz", "cannot tell the format"),
        ("generate --nodes 0 -o new.m", "--nodes must be"),
        (f"export-mip {BARAN} model --format nl", "'nl'"),
        (f"batch {BARAN} -o out --workers 0", "--workers must be"),
        (f"batch {BARAN} -o out --method best", "choose from search"),
        (f"optimize {BARAN} --seed x", "--seed: 'x' is not a whole number"),
        ("batch '*.m' -o out", "*.m: no network was found"),
    ],
)
def test_bad_input(run, never_solves, command, cause):
    assert_refused(run(*shlex.split(command)), cause)


@pytest.mark.parametrize("command", ["", "optimize", f"flow {BARAN} --mesh", "solve"])
def test_bad_usage(run, command):
    ran = run(*command.split())
    assert ran.status == 2
    assert "Usage: tieswitch" in ran.out + ran.err


@pytest.mark.parametrize("command", ["optimize -o", "convert", "export-mip", "batch -o"])
def test_an_empty_path_is_not_the_current_folder(run, command):
    name, *flag = command.split()
    ran = run(name, BARAN, *flag, "")
    assert (ran.status, list(Path().iterdir())) == (2, [])
    assert "the path is empty" in ran.err


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [("openpyxl", "-o new.xlsx", "excel"), ("plotly", "-o new.m --report page.html", "report")],
)
def test_missing_extras_are_found_before_solving(run, never_solves, monkeypatch, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert_refused(run("optimize", BARAN, *options.split()), f"tieswitch[{extra}]")


def test_a_network_that_the_format_refuses_is_found_before_solving(run, never_solves):
    Path("net.csv").write_text("from,to,r_ohm,x_ohm,p_kw,q_kvar,kv,ratio\n1,2,1,1,100,0,20,1.05\n")
    assert_refused(run("optimize", "net.csv", "-o", "new.pos"), "new.pos: a REDS file cannot hold", ["net.csv"])


@pytest.mark.parametrize("failing", ["write", "write_report"])
def test_if_either_output_fails_neither_is_written(run, monkeypatch, failing):
    def full_disk(_, path, **__):
        raise tieswitch.OutputError(f"{path}: no space")

    monkeypatch.setattr(tieswitch, "write_report", lambda _, path, **__: path.write_text("page"), raising=False)
    monkeypatch.setattr(tieswitch, failing, full_disk, raising=False)
    ran = run("optimize", BARAN, "--vmin", 0.95, "-o", "new.m", "--report", "page.html")
    assert_refused(ran, "error: new.m: no space" if failing == "write" else "error: page.html: no space")
