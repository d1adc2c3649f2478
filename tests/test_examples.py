"""The notebooks run, as plain Python, and come to the right answers."""

import json
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]


def check_planner(names):
    result = names["result"]
    assert names["before_kw"] == pytest.approx(result.before.losses_kw, abs=0.01)
    assert names["after_kw"] == pytest.approx(result.after.losses_kw, abs=0.01)
    assert names["after_kw"] < names["before_kw"] - 70
    assert names["strict"].advice and not names["strict"].after.within_limits
    assert Path("order.xlsx").stat().st_size and Path("report.html").stat().st_size


def check_researcher(names):
    losses_kw = names["comparison"].losses_kw
    assert losses_kw.idxmin() == "search"
    assert losses_kw["search"] == pytest.approx(280.2, abs=0.05)  # the paper's optimum
    assert names["proved"].proof.status == "optimal"
    assert names["figure"].data[0].y[-1] == pytest.approx(losses_kw["search"])


CHECKS = {"planner": check_planner, "researcher": check_researcher}


@each_notebook
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, cell in enumerate(code_cells(path), 1):
        exec(compile("".join(cell["source"]), f"{path.name}, code cell {number}", "exec"), names)
    CHECKS[path.stem](names)


@each_notebook
def test_a_notebook_is_stored_without_outputs(path):
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code_cells(path))
