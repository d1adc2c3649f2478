"""A first run on a tiny network is interpreted, and gives what compiled code gives."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from tieswitch import interpreting
from tieswitch.cli.app import main

# The budget is in processor time, which a test must not depend on.
WITHOUT_BUDGET = """
import sys, tieswitch.interpreting
from tieswitch.cli.app import main
tieswitch.interpreting._BUDGET_IN_STARTS = 1e6
sys.exit(main())
"""


def rounded(text):
    document = json.loads(text, parse_float=lambda number: float(f"{float(number):.9g}"))
    document.pop("seconds", None)
    return document


@pytest.mark.parametrize(
    "command",
    [
        "optimize example:baran-wu-33",
        "optimize example:baran-wu-33 --seed 3 --max-operations 4 --effort quick",
        "optimize example:civanlar-14 --vmin 0.97 --method exact",
        "flow example:baran-wu-33",
    ],
)
def test_nothing_is_compiled_and_the_answer_is_the_same(command, tmp_path, capsys):
    arguments = [*command.split(), "--json"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "TIESWITCH_COMPILE": ""}
    run = [sys.executable, "-c", WITHOUT_BUDGET, *arguments]
    first = subprocess.run(run, env=environment, capture_output=True, text=True, check=False)
    assert not list(tmp_path.rglob("*.nbi"))
    assert first.returncode == main(arguments)
    assert rounded(first.stdout) == rounded(capsys.readouterr().out)


@numba.njit(error_model="numpy")
def invert(values):
    for index in range(len(values)):
        values[index] = 1.0 / values[index]


@pytest.mark.parametrize(
    ("values", "stays_on"), [([2.0, 4.0], True), ([2.0, 0.0, 4.0], False), ([2.0] * 10_000, False)]
)
def test_giving_up_leaves_no_trace(values, stays_on):
    interpreter, array = interpreting._Interpreter(), np.array(values)
    interpreter.is_on = True
    interpreter.first(invert)(array)
    assert array.tolist() == [1 / each if each else np.inf for each in values]
    assert interpreter.is_on == stays_on


def test_a_spent_budget_turns_to_the_compiler(monkeypatch):
    monkeypatch.setattr(interpreting, "_BUDGET_IN_STARTS", -1.0)
    monkeypatch.setattr(interpreting, "_CALLS_PER_CHECK", 1)
    interpreter, array = interpreting._Interpreter(), np.array([2.0])
    interpreter.is_on = True
    interpreter.first(invert)(array)
    assert (array[0], interpreter.is_on) == (0.5, False)
