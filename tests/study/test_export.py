"""Exported models, read and solved by the solvers that they are for."""

import errno
import io
import json
import os
import re
import sys
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import pytest

import tieswitch
from tests.networks import best_state, enumerate_states, examples, random_features, random_network

pytestmark = pytest.mark.filterwarnings("ignore:a loop stays")

TIGHT = ("several_sources", "generation", "unloaded", "parallel", "locked_loop", "charging", "transformers")
FORMATS = ["lp", "mps"]
NAMES = ["cplex.mst", "cplex.ord", "gurobi.mst", "gurobi.ord", "scip.sol", "switches.json"]


@pytest.fixture(scope="module")
def network():
    """Small enough for the size-limited licences, with every kind of row."""
    features = ("generation", "unloaded", "charging", "transformers", "locked_loop")
    return random_network(3, buses=7, ties=2, **dict.fromkeys(features, True))


@pytest.fixture(scope="module")
def best(network):
    return best_state(enumerate_states(network))


@pytest.fixture(scope="module", params=FORMATS)
def model_path(request, network, tmp_path_factory):
    return tieswitch.export_mip(network, tmp_path_factory.mktemp("export"), format=request.param)[0]


def open_switches(folder, value_of):
    legend = json.loads((folder / "switches.json").read_text())
    chosen = [ids for name, ids in legend["open_if_1"].items() if value_of(name) > 0.5]
    return {*legend["always_open"], *(each for ids in chosen for each in ids)}


def pairs(path):
    return {line.split()[0]: float(line.split()[1]) for line in path.read_text().splitlines() if line[0] != "#"}


@pytest.fixture(scope="module")
def gurobi():
    gurobipy = pytest.importorskip("gurobipy")
    try:
        environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
    except gurobipy.GurobiError as error:
        pytest.skip(f"gurobipy has no usable licence: {error}")
    with environment:
        yield lambda path: gurobipy.read(str(path), environment)


def test_gurobi_finds_the_optimum(gurobi, model_path, best):
    model = gurobi(model_path)
    model.Params.NonConvex = 0  # fails unless it sees the cones as cones
    model.Params.MIPGap = 1e-6
    model.optimize()
    assert model.ObjVal == pytest.approx(best.losses_kw, rel=1e-4)
    assert open_switches(model_path.parent, lambda name: model.getVarByName(name).X) == set(best.open)


def test_gurobi_reads_the_start_and_the_priorities(gurobi, model_path, best):
    model = gurobi(model_path)
    for name in ("gurobi.mst", "gurobi.ord"):
        model.read(str(model_path.with_name(name)))
    model.update()
    assert {each.VarName: each.Start for each in model.getVars()} == pairs(model_path.with_name("gurobi.mst"))
    priorities = {each.VarName: each.BranchPriority for each in model.getVars() if each.VType != "C"}
    assert priorities == pairs(model_path.with_name("gurobi.ord"))
    assert len(set(priorities.values())) > 1
    log = model_path.with_name("gurobi.log")
    model.Params.LogToConsole, model.Params.OutputFlag, model.Params.LogFile = 0, 1, str(log)
    model.optimize()
    loaded = re.search(r"Loaded user MIP start with objective (\S+)", log.read_text())
    assert float(loaded[1]) == pytest.approx(best.losses_kw, rel=1e-5)


def test_cplex_reads_everything_and_finds_the_optimum(model_path, best):
    model, log = pytest.importorskip("cplex").Cplex(), io.StringIO()
    for stream in (model.set_log_stream, model.set_results_stream, model.set_warning_stream):
        stream(log)
    model.parameters.threads.set(1)
    model.read(str(model_path))
    model.MIP_starts.read(str(model_path.with_name("cplex.mst")))
    model.order.read(str(model_path.with_name("cplex.ord")))
    read = {model.variables.get_names(column): priority for column, priority, _ in model.order.get()}
    assert read == pairs(model_path.with_name("gurobi.ord"))
    model.solve()
    loaded = re.search(r"defined initial solution with objective ([\d.]+\d)", log.getvalue())
    assert float(loaded[1]) == pytest.approx(best.losses_kw, rel=1e-4)
    model.read(str(model_path))  # forgets the start
    assert model.MIP_starts.get_num() == 0
    model.solve()
    assert model.solution.get_objective_value() == pytest.approx(best.losses_kw, rel=1e-4)
    assert open_switches(model_path.parent, model.solution.get_values) == set(best.open)


@pytest.mark.parametrize("seed", range(18, 18 + examples(4)))
def test_cplex_and_gurobi_agree_with_enumeration(gurobi, seed, tmp_path):
    network = random_network(seed, buses=6, ties=seed % 3, **random_features(seed, TIGHT, 0.5))
    losses_kw = best_state(enumerate_states(network)).losses_kw
    path = tieswitch.export_mip(network, tmp_path, format=FORMATS[seed % 2])[0]
    model = gurobi(path)
    for name in ("gurobi.mst", "gurobi.ord")[: 2 * model.IsMIP]:
        model.read(str(tmp_path / name))
    model.optimize()
    assert model.ObjVal == pytest.approx(losses_kw, rel=1e-3)
    if find_spec("cplex"):
        model = import_module("cplex").Cplex(str(path))
        model.parameters.threads.set(1)
        model.solve()
        assert model.solution.get_objective_value() == pytest.approx(losses_kw, rel=1e-3)


def test_scip_reads_the_start_and_finds_the_optimum(model_path, best):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(model_path))
    start = model.readSolFile(str(model_path.with_name("scip.sol")))
    assert model.checkSol(start, original=True)
    assert model.getSolObjVal(start) == pytest.approx(best.losses_kw, rel=1e-7)
    model.addSol(start)
    model.setParams({"limits/gap": 1e-4, "propagating/obbt/freq": -1, "nlp/disable": True})
    model.optimize()
    assert model.getDualbound() == pytest.approx(best.losses_kw, rel=2e-4)
    values = {each.name: model.getVal(each) for each in model.getVars()}
    assert open_switches(model_path.parent, values.get) == set(best.open)


def test_the_start_follows_the_options_and_needs_no_solver(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    folder = tmp_path / "new" / "folder"
    paths = tieswitch.export_mip(tieswitch.example("baran-wu-33"), str(folder), max_operations=2)
    assert paths == tuple(folder / name for name in ["model.lp", *NAMES])
    assert set(folder.iterdir()) == set(paths)
    assert open_switches(folder, pairs(folder / "scip.sol").get) == {"8", "33", "34", "36", "37"}


def test_locked_switches_have_no_variable(tmp_path):
    tieswitch.export_mip(tieswitch.example("baran-wu-33"), tmp_path, lock=["7", "33"])
    legend = json.loads((tmp_path / "switches.json").read_text())
    assert legend["always_open"] == ["33"]
    assert not {"7", "33"} & {each for ids in legend["open_if_1"].values() for each in ids}


@pytest.mark.parametrize("format", FORMATS)
def test_the_users_text_is_in_the_legend_alone(network, best, tmp_path, format):
    ids = [f'=Ünter "{each}" <&>\n]' for each in network.switches.id]
    odd = replace(network, name="End\nBounds", switches=network.switches.replace(id=ids))
    plain, named = (tieswitch.export_mip(each, tmp_path / str(id(each)), format=format) for each in (network, odd))
    assert [path.read_bytes() for path in plain[:-1]] == [path.read_bytes() for path in named[:-1]]
    folder = named[0].parent
    assert open_switches(folder, pairs(folder / "scip.sol").get) == {f'=Ünter "{each}" <&>\n]' for each in best.open}


def test_a_start_that_violates_the_limits_is_warned_of(tmp_path):
    with pytest.warns(tieswitch.TieswitchWarning) as caught:
        tieswitch.export_mip(tieswitch.example("baran-wu-33"), tmp_path, limits=tieswitch.Limits(v_min_pu=0.95))
    assert any("a solver will reject it" in str(each.message) for each in caught)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("existing", [False, True])
def test_a_failed_export_changes_nothing(network, tmp_path, monkeypatch, failure, existing):
    folder, calls = tmp_path / "new" / "folder", []
    if existing:
        tieswitch.export_mip(tieswitch.example("civanlar-14"), folder)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def fail_on_the_fourth(descriptor):
        calls.append(descriptor)
        if len(calls) == 4:
            raise failure

    monkeypatch.setattr(os, "fsync", fail_on_the_fourth)
    with pytest.raises(tieswitch.OutputError if isinstance(failure, OSError) else KeyboardInterrupt):
        tieswitch.export_mip(network, folder)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_bad_arguments(network, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(tieswitch.InputError, match="choose from lp, mps"):
        tieswitch.export_mip(network, tmp_path, format="nl")
    with pytest.raises(tieswitch.OutputError, match="not a folder"):
        tieswitch.export_mip(network, tmp_path / "file")
    with pytest.raises(tieswitch.OutputError, match="cannot make the folder"):
        tieswitch.export_mip(network, tmp_path / "file" / "inside")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
