"""Whatever is in a file, reading and writing either work or raise `InputError`."""

import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import tieswitch
from tests.formats.test_matpower_cases import CASE
from tests.formats.test_matpower_writing import written
from tests.formats.test_reds import FILE, loads
from tests.networks import examples
from tieswitch import InputError
from tieswitch.formats.matpower.script import Script

SCRIPT = CASE + (
    "define_constants;\nmpc.bus_name = {'a'; 'b'; 'c'};\nz = mpc.bus(1, BASE_KV)^2 / 400;\n"
    "mpc.branch(1:end, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / z;\n"
    "%column_names% is_switch z_branch_start\nmpc.branch_more = [1 1; 1 1; 1 0];\nmpc.dcline = [1 2 0];\n"
)
WORDS = [
    *"[]{}(),;:'\"%#=+-*/^~<&. \t\n\r\x0c\xa0é",
    *("", "0", "1", "2", "3", "4", "-1", "0.5", "1e308", "1e-320", "9" * 30, "Inf", "NaN", "[]", "{}", "''", "..."),
    *("end", "return", "mpc", "mpc.bus", "mpc.branch", "zeros(0, 3)", "true", "\n%{\n", "S", "NS", ".Tie", ".Node"),
]
quick = settings(derandomize=True, max_examples=examples(200), deadline=None, database=None)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::tieswitch.TieswitchWarning")


def mat_bytes():
    content = io.BytesIO()
    savemat(content, {"mpc": Script(SCRIPT).case().fields})
    return b" " * 116 + content.getvalue()[116:]


def mutated(pieces, replacements):
    def apply(edits):
        changed = list(pieces)
        for position, replacement in edits:
            changed[position] = replacement
        return b"".join(changed)

    return st.lists(st.tuples(st.sampled_from(range(len(pieces))), replacements), min_size=1, max_size=3).map(apply)


def mutated_text(text):
    return mutated(re.findall(rb"[\w.]+|\W", text.encode()), st.sampled_from([word.encode() for word in WORDS]))


FILES = {
    "m": mutated_text(SCRIPT),
    "pos": mutated_text(FILE),
    "mat": mutated([bytes([byte]) for byte in mat_bytes()], st.binary(min_size=1, max_size=1)),
}


def exercise(folder, ending, content, kv, opened):
    (folder / f"in.{ending}").write_bytes(content)
    try:
        network = tieswitch.read(folder / f"in.{ending}", kv=kv)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return
    network = network.with_open(network.switches.id[opened : opened + 1])
    for target in FILES:
        try:
            tieswitch.write(network, folder / f"out.{target}")
        except InputError:
            assert "pos" in (target, ending) or ending == "mat"
            continue
        if target == ending:
            again = tieswitch.read(folder / f"out.{target}", kv=kv)
            assert again.open == network.open
            assert sorted(again.switches.id) == sorted(network.switches.id)


@pytest.mark.parametrize("ending", FILES)
@quick
@given(data=st.data(), kv=st.sampled_from([None, 11.0]), opened=st.integers(0, 3))
def test_damaged_files(tmp_path_factory, ending, data, kv, opened):
    exercise(tmp_path_factory.getbasetemp(), ending, data.draw(FILES[ending]), kv, opened)


@settings(quick, max_examples=40)
@given(states=st.lists(st.sets(st.integers(0, 36), max_size=5), min_size=2, max_size=2))
def test_a_reds_file_keeps_its_loads_through_any_states(tmp_path_factory, states):
    path = tmp_path_factory.getbasetemp() / "states.pos"
    network = first = written(tieswitch.example("baran-wu-33"), path)[0]
    for opened in states:
        try:
            again = written(network.with_open(opened), path)[0]
        except InputError as error:
            assert "no source supplies" in str(error)
            continue
        assert (set(map(int, again.open)), loads(again)) == (opened, loads(first))
        assert sorted(zip(again.branches.id, again.branches.r_ohm, strict=True)) == sorted(
            zip(first.branches.id, first.branches.r_ohm, strict=True)
        )
        network = again
