"""Whatever is in a profile table, reading gives usable profiles or raises `InputError`."""

import numpy as np
import pandas as pd
import pytest

import tieswitch
from tests.networks import examples
from tieswitch import InputError

NETWORK = tieswitch.example("civanlar-14")
TABLES = [
    b"time,load_scale,bus 5 P (MW)\n" + b"".join(b"2024-10-27T0%d:00,0.5,1.25\n" % hour for hour in (0, 1, 2, 2, 3)),
    b"Date;Hour;load 4 Q;p_kw:load:4\n;;kvar;\n01/02/24;23;1,5;7\n01/02/24;24;2;8\n02/02/24;1;2;9\n",
    b'time,load_6_kwh\n"Jan 31, 2024 11:00 PM -05:00",1\n"Feb 1, 2024 12:00 AM -05:00",2\n',
    b"scenario,hours,gen_scale,load_4_scale\npeak,760,1,2\nrest,8000,0.5,1\n",
    b"time,load_scale\n45322.25,1\n45322.5,1\n",
    b"time_min,load_scale\n0,1\n15,1\n",
]
SCRAPS = [*"\n\t,;:\"'-+./ T0129%(²٣é", "", "24:00", "PM", "Z", "9999", "0001", "1e999", "1e-320", "nan", "9" * 400]
SCRAPS += ["time", "hours", "date", "load", "bus", "_scale", "kW", "May", " days ", " - ", "\0"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged(content, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        content = content[:at] + SCRAPS[rng.integers(len(SCRAPS))].encode() + content[at + rng.integers(4) :]
    return content


def is_read(path):
    try:
        profiles = tieswitch.read_profiles(path, NETWORK)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert len(str(error).splitlines()) == 1
        return False
    assert len(profiles.time) == len(profiles.hours) == len(profiles._series)
    assert (profiles.hours > 0).all()
    assert np.isfinite(profiles._series).all()
    if profiles._dated:
        pd.Timestamp(profiles.time[0])
    return True


def test_damaged_csv(tmp_path):
    rng, path, outcomes = np.random.default_rng(0), tmp_path / "p.csv", set()
    for table in TABLES:
        path.write_bytes(table)
        assert is_read(path)
        for _ in range(examples(100)):
            path.write_bytes(damaged(table, rng))
            outcomes.add(is_read(path))
    assert outcomes == {True, False}


def test_damaged_parquet(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "p.parquet"
    times = pd.date_range("2024-01-31", periods=3, freq="h", tz="Europe/Paris")
    content = pd.DataFrame({"load_scale": [0.5, 1, 2]}, times).to_parquet()
    outcomes = set()
    for _ in range(examples(150)):
        changed = bytearray(content)
        changed[rng.integers(len(content))] = rng.integers(256)
        path.write_bytes(changed)
        outcomes.add(is_read(path))
    assert outcomes == {True, False}
