"""Files past the limits, and a full disk, in processes whose memory, time and file sizes are capped."""

import json
import os
import re
import struct
import subprocess
import sys
import zipfile
import zlib

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

import tieswitch
from tests.formats.test_every_format import EXAMPLE, NAMES, snapshot

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's"),
    pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning"),
]

READ = """
import json, pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
import tieswitch
errors = {}
for path in pathlib.Path().iterdir():
    try:
        if path.name.startswith("profile"):
            tieswitch.read_profiles(path, tieswitch.example("civanlar-14"))
        else:
            tieswitch.read(path)
    except tieswitch.InputError as error:
        errors[path.name] = str(error)
print(json.dumps(errors))
"""
WRITE = """
import json, resource, sys, warnings
import tieswitch
warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
errors = []
for name in sys.argv[2:]:
    own, other = tieswitch.read(name), tieswitch.example("baran-wu-33")
    for network, target in ((own.with_open(own.open[1:]), name), (other, name), (other, "new-" + name)):
        try:
            tieswitch.write(network, target)
        except tieswitch.OutputError as error:
            errors.append(str(error))
print(json.dumps(errors))
"""
DEEP = 200_000
TEXTS = {
    "brackets.m": ("x = " + "(" * DEEP + "1" + ")" * DEEP, "nested"),
    "matrices.m": ("x = " + "[" * DEEP + "1" + "]" * DEEP, "nested"),
    "signs.m": ("x = " + "-" * DEEP + "1", "nested"),
    "zeros.m": ("x = zeros(1e5, 1e5);", "cells"),
    "range.m": ("x = 1:1e12;", "cells"),
    "growth.m": ("x = 1; x(1e6, 1e6) = 1;", "cells"),
    "doubling.m": ("x = 1;" + "x = [x x];" * 60, "cells"),
    "pandapower.json": ('{"bus": ' + "[" * DEEP + "]" * DEEP + "}", "nested"),
    "pgm.json": ('{"node": ' + '{"a":' * DEEP + "1" + "}" * DEEP + "}", "nested"),
    "lines.pos": (".PU 0" + "\n" * 20_000_001, "limit"),
    "count.pos": (".PU 1\n.S_base 1\n.Branch_count 999999999999\n.Feeder_node_ids 0\n.Branch\n", "Branch_count"),
    "rows.csv": ("from,to" + "\n" * 20_000_001, "limits"),
    "columns.csv": ("from,to" + "," * DEEP, "limits"),
    "profile-cells.csv": ("hours,load_scale" + ",x" * 16_000 + "\n1,1" * 7000, "limits"),
}
HUGE = ["huge.m", "huge.mat", "huge.pos", "huge.json", "huge.csv", "huge.xlsx", "profile.csv", "profile.parquet"]


def run(code, folder, *arguments):
    # Thread pools and Arrow's allocator reserve address space that they never use.
    quiet = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    quiet |= {"MALLOC_ARENA_MAX": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, cwd=folder, env=os.environ | quiet, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def workbooks(folder):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "r_ohm", "x_ohm"])
    book.active["A7"] = 1
    book.save(folder / "unpacked.xlsx")
    with zipfile.ZipFile(folder / "unpacked.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(folder / "far.xlsx", "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b'r="7"', b'r="2000000000"'))
    with zipfile.ZipFile(folder / "unpacked.xlsx", "a") as archive:
        archive.writestr("xl/sharedStrings2.xml", b" ")
        archive.filelist[-1].file_size = 2**30
    return {"unpacked.xlsx": "unpacks to", "far.xlsx": "more than 1,048,576 rows"}


def mat_files(folder):
    nested = {"a": 1.0}
    for _ in range(30):
        nested = {"a": nested}
    savemat(folder / "nested.mat", {"mpc": nested})
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(10_000))
    header = (folder / "nested.mat").read_bytes()[:128]
    (folder / "unpacked.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    return {"nested.mat": "nested", "unpacked.mat": "unpacks to"}


def parquet_files(folder):
    pq.write_table(pa.table({"hours": pa.nulls(20_000_001, pa.int8())}), folder / "profile-rows.parquet")
    long = pa.DictionaryArray.from_arrays(pa.repeat(0, 50_000), ["x" * 100_000])
    table = pa.table({"time": long, "load_scale": pa.repeat(1, 50_000)})
    pq.write_table(table, folder / "profile-text.parquet", store_schema=False)
    return {"profile-rows.parquet": "limits", "profile-text.parquet": "too long"}


def test_files_past_the_limits_are_refused_within_1_gb(tmp_path):
    expected = workbooks(tmp_path) | mat_files(tmp_path) | parquet_files(tmp_path)
    for name, (text, cause) in TEXTS.items():
        (tmp_path / name).write_text(text)
        expected[name] = cause
    for name in HUGE:
        with (tmp_path / name).open("wb") as file:
            file.truncate(2**30 + 1)  # which takes no room on the disk
        expected[name] = "the limit is 1,073,741,824"
    errors = run(READ, tmp_path)
    unexpected = {name: errors.get(name) for name in expected if not re.search(expected[name], errors.get(name, ""))}
    assert unexpected == {}
    assert max(map(len, errors.values())) < 300


def test_a_full_disk_leaves_what_was_there(tmp_path):
    for name in NAMES:
        tieswitch.write(EXAMPLE, tmp_path / name)
    before = snapshot(tmp_path)
    errors = run(WRITE, tmp_path, "500", *NAMES)
    assert len(errors) == 3 * len(NAMES)
    assert all("cannot write" in each for each in errors)
    assert snapshot(tmp_path) == before


def test_a_workbook_is_not_cut_short_when_only_its_largest_sheet_does_not_fit(tmp_path):
    network = tieswitch.generate(100)
    tieswitch.write(network, tmp_path / "n.xlsx")
    with zipfile.ZipFile(tmp_path / "n.xlsx") as archive:
        room = max(part.file_size for part in archive.infolist()) - 5
    assert room > (tmp_path / "n.xlsx").stat().st_size
    errors = run(WRITE.replace('example("baran-wu-33")', "generate(100)"), tmp_path, str(room), "n.xlsx")
    assert len(errors) == 2  # writing back needs no temporary file
    assert len(tieswitch.read(tmp_path / "n.xlsx").branches) == len(network.branches)
