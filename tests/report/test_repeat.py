"""The command on the page really repeats the run."""

import json
import os
import shlex
import subprocess
import sys
import warnings
from dataclasses import replace

import pytest

import tieswitch
from tests.report.pages import baran_wu, solved
from tieswitch.report.repeat import repeating

posix = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")


@posix
@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_shell_gets_the_same_result_from_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = baran_wu()
    ids = [{"7": "a,b", "9": "-it's $HOME", "10": "@c"}.get(each, each) for each in network.switches.id]
    tables = {"switches": network.switches.replace(id=ids), "branches": network.branches.replace(id=ids)}
    path, profiles = "-my net; `x` 'é'.xlsx", tmp_path / "a & b.csv"
    tieswitch.write(replace(network, **tables), path)
    profiles.write_text("hours,load_scale\n3,1\n5,0.5\n")
    result = solved(
        tieswitch.read(path),
        seed=3,
        limits=tieswitch.Limits(v_min_pu=0.925, v_max_pu=1.05, max_loading_percent=90, from_file=False),
        max_operations=4,
        lock=["a,b", "-it's $HOME", "@c"],
        unlock=["1", "2"],
        profiles=profiles,
        price=81.5,
        time_limit=100,
    )
    program = f'tieswitch() {{ {shlex.quote(sys.executable)} -m tieswitch "$@"; }}'
    done = subprocess.run(["sh", "-c", f"{program}; {repeating(result)} --json"], capture_output=True, check=True)
    again = json.loads(done.stdout)
    assert again | {"seconds": None} == json.loads(json.dumps(result.to_dict())) | {"seconds": None}
    assert again["after"]["open"] != list(solved(tieswitch.read(path), max_operations=4).after.open)


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
@pytest.mark.parametrize("name", ["example:baran-wu-33", "n.m", "n.pos", "n.json", "n.pgm.json", "n.xlsx"])
def test_a_base_voltage_is_repeated_only_if_it_was_given(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    if not name.startswith("example:"):
        tieswitch.write(baran_wu(), name)
    assert "--kv" not in repeating(solved(tieswitch.read(name)))
    assert " --kv 20.5 " in repeating(solved(tieswitch.read(name, kv=20.5)))


def test_the_options_that_weigh_operations_and_limits_are_repeated():
    name = "example:baran-wu-33"
    command = repeating(solved(tieswitch.read(name, all_lines=True), min_saving_kw=2.5, unmet="no-worse"))
    plain = repeating(solved(tieswitch.read(name)))
    assert command == f"{plain} --min-saving 2.5 --unmet no-worse --all-lines"


def test_a_network_from_python_gets_a_python_call():
    network, profiles = baran_wu(), {"hours": [1, 2], "load_scale": [1, 0.5]}
    result = solved(network, limits=tieswitch.Limits(v_min_pu=0.93), lock=[7], profiles=profiles, seed=2)
    with warnings.catch_warnings(action="ignore"):
        again = eval(repeating(result), {"tieswitch": tieswitch, "network": network, "profiles": profiles})
    assert again._options == result._options
    assert again.after.energy_loss_mwh == result.after.energy_loss_mwh


def test_a_network_switched_since_it_was_read_gets_no_command_for_its_file():
    network = tieswitch.read("example:baran-wu-33")
    result = solved(network)
    assert repeating(result).startswith("tieswitch optimize example:baran-wu-33")
    for switched in (result.network, network.with_open([])):
        assert repeating(solved(switched)).startswith("tieswitch.optimize(network")
