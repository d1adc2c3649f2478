"""Masters in a batch."""

import json
import pickle
import shutil

import pytest

import tieswitch
from tests.opendss.script_probes import CIRCUIT
from tieswitch.batches.inputs import networks_in
from tieswitch.batches.job import Job, Parcel, Settings
from tieswitch.network.model import ReadOptions
from tieswitch.study.options import Options
from tieswitch.version import VERSION

FILES = {
    "grid/north.dss": "Redirect Source.dss\nRedirect ../common/shapes.dss\nBuscoords buses.csv\nPlot circuit",
    "grid/source.dss": CIRCUIT,
    "grid/unused.dss": "New Line.x a b",
    "grid/buses.csv": "a,0,0\nb,1,0\nc,1,1\n",
    "grid/Master.dss": CIRCUIT,
    "grid/plan.dss": "Redirect Master.dss\nOpen Line.bc 1\nEnable Line.ac",
    "grid/broken.dss": "Redirect lost.dss",
    "common/shapes.dss": "New Loadshape.day npts=2 mult=(file=day.csv)",
    "common/day.csv": "1\n2\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("argument", ["grid", "**/*.dss", "grid/*"])
def test_only_masters_count(folder, argument):
    found = networks_in(argument, folder / "out", None)
    assert [path[len("grid/") :] for path in found] == ["Master.dss", "broken.dss", "north.dss", "plan.dss"]


@pytest.mark.parametrize(("name", "more"), [("common/day.csv", "3\n"), ("grid/source.dss", "Load.b.kw=1")])
def test_a_change_to_any_file_outdates_the_result(folder, name, more):
    before = Parcel.of("grid/north.dss").digest
    assert Parcel.of("grid/north.dss").digest == before
    (folder / name).write_text(FILES[name] + more)
    assert Parcel.of("grid/north.dss").digest != before


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_job_needs_none_of_the_files(folder):
    pytest.importorskip("dss")
    alone = tieswitch.optimize(tieswitch.read("grid/north.dss", all_lines=True))
    job = Job(Parcel.of("grid/north.dss"), Settings(Options(), ReadOptions(all_lines=True), None, VERSION))
    shutil.rmtree(folder / "grid")
    shutil.rmtree(folder / "common")
    result = json.loads(pickle.loads(pickle.dumps(job))().result)
    assert result["after"]["losses_kw"] == pytest.approx(alone.after.losses_kw)
    assert alone.after.losses_kw < alone.before.losses_kw
    assert any("plot (north.dss, line 4)" in warning for warning in result["warnings"])
