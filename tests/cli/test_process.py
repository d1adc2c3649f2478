"""What shows only in a process of its own: imports, pipes, encodings and terminals."""

import json
import logging
import os
import subprocess
import sys

import pytest

from tieswitch.cli import terminal

PROGRAM = [sys.executable, "-m", "tieswitch"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pipes and terminals of POSIX")


def loaded_by(tmp_path, *commands):
    script = (
        "import json, sys; from tieswitch.cli import main;"
        f"statuses = [main(each.split()) for each in {commands!r}];"
        "print(json.dumps([statuses, list(sys.modules)]))"
    )
    out = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True).stdout
    statuses, modules = json.loads(out.splitlines()[-1])
    return set(statuses), set(modules)


def test_help_loads_no_numerical_library(tmp_path):
    statuses, modules = loaded_by(tmp_path, "--help", "--version", "optimize --help", "batch --help")
    assert statuses == {0}
    assert not modules & {"numpy", "numba", "scipy"}


def test_input_errors_do_not_load_numba(tmp_path):
    (tmp_path / "bad.m").write_text("junk")
    (tmp_path / "bad.csv").write_text("time,load_scale\nnoon,1\n1,x\n")
    baran = "example:baran-wu-33"
    statuses, modules = loaded_by(
        tmp_path,
        *(f"{command} {path}" for command in ("optimize", "flow", "compare", "tradeoff") for path in ("no.m", "bad.m")),
        *(f"{command} {baran} --lock 99" for command in ("optimize", "compare", "tradeoff")),
        *(f"{command} {baran} --seed -1" for command in ("optimize", "compare", "tradeoff", "batch -o out")),
        f"optimize {baran} --profiles bad.csv",
        f"optimize {baran} -o new.pos --method best",
        f"flow {baran} --model dc",
        f"export-mip {baran} out --format nl",
        "generate --nodes 0 -o new.m",
    )
    assert statuses == {2}
    assert "numba" not in modules


def test_a_console_that_is_not_utf8(tmp_path):
    ran = subprocess.run(
        [*PROGRAM, "convert", "example:civanlar-14", "Łódź é.pos"],
        cwd=tmp_path,
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
    )
    assert ran.returncode == 0
    assert "Wrote \\u0141ód\\u017a é.pos" in ran.stdout.decode("cp1252")


@posix_only
def test_a_closed_pipe_is_quiet(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*PROGRAM, "convert", "example:baran-wu-33", "tables"]
    ran = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (0, b"")


@posix_only
def test_progress_shows_on_a_terminal_and_leaves_stdout_alone(tmp_path):
    screen, device = os.openpty()
    command = [*PROGRAM, "convert", "example:baran-wu-33", "tables", "--json"]
    ran = subprocess.run(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=device, env=os.environ | {"TERM": "xterm"}
    )
    drawn = os.read(screen, 10_000)
    os.close(screen)
    os.close(device)
    assert b"Converting" in drawn
    assert json.loads(ran.stdout)["written"] == ["tables"]


def test_the_librarys_log_goes_to_stderr(capsys):
    with terminal.messages():
        logging.getLogger("tieswitch").info("Compiling")
    assert capsys.readouterr() == ("", "Compiling\n")
