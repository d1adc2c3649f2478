"""Lists of ids as people type and save them."""

import dataclasses

import pytest

import tieswitch
from tieswitch.cli.ids import switch_ids

ODD = ["Süd 1", "a,b", "#2 west", "@home", "1400", "400", "id 7"]


@pytest.fixture(scope="module")
def network():
    plain = tieswitch.example("baran-wu-33")
    return dataclasses.replace(plain, switches=plain.switches.replace(id=[*plain.switches.id[: -len(ODD)], *ODD]))


def from_file(tmp_path, content, network):
    file = tmp_path / "ids.txt"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return switch_ids([f"@{file}"], "--lock", network)


@pytest.mark.parametrize(
    "content",
    [
        "7\n9\n14",
        "7, 9,\r\n14,\r\n\x1a",
        "7;9;14;;",
        "7 9\t14\n7\n",
        "\"7\",'9',14.0",
        "# crews cannot reach these\n\n7  # on a pole, far away\n9\n14\n",
        "Switch ID\n7\n9\n14\n",
        "sep=;\nReason;id\nfar, and 12 m up;7\n;9\n;\n3;14\n",
        "7\n9\n14\n".encode("utf-16"),
        "7\r9\r14\r".encode("utf-8-sig"),
    ],
)
def test_layouts(tmp_path, network, content):
    assert from_file(tmp_path, content, network) == ("7", "9", "14")
    assert from_file(tmp_path, content, None) == ("7", "9", "14")


def test_the_networks_own_ids_are_taken_as_they_stand(tmp_path, network):
    assert list(from_file(tmp_path, "\n".join(ODD).encode("cp1252"), network)) == ODD
    assert switch_ids(['"a,b",Su\u0308d\u00a01', "@home"], "--lock", network) == ("a,b", "Süd 1", "@home")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("7\n\n99\n", "ids.txt: line 3: the network has no switch '99'"),
        ("7\n1,400\n", "line 2: 1,400 could be one id or several"),
        ("1.400\n", "no switch '1.400'"),
        ("id,status\n7,open\n9,closed\n", "line 1: the network has no switch 'id', 'status'"),
        ("id\n# none\n", "there is no id in the file"),
        (b"PK\3\4\0\0abcdefghijklmnop", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, network, content, cause):
    with pytest.raises(tieswitch.InputError, match=cause):
        from_file(tmp_path, content, network)
