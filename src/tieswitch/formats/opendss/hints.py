"""Switches and ties that a file expresses in ways that only a person can be sure of. Each note says what to do."""

import re
from collections.abc import Iterator
from contextlib import suppress

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes
from tieswitch.formats.opendss.branches import buses_of
from tieswitch.formats.opendss.switches import elements_at
from tieswitch.network.model import Network
from tieswitch.opendss.conductors import Conductors
from tieswitch.opendss.script import Script
from tieswitch.opendss.survey import Survey

_SWITCH_NAME = re.compile(r"^line\.(sw|cb_|ctr|fuse\(|elbswitch\(|tie|breaker|recloser)|_sw$|switch")
_OPEN_BUS = re.compile(r"[_-]?open$|^open[_-]?")
_COMMENTED_LINE = re.compile(r"^[ \t]*(?:!|//)[ \t!/]*new[ \t]+(?:object=)?\"?(line\.[^\s\"]+)(.*)", re.I | re.M)
_BUS = re.compile(r"bus[12][ \t]*=[ \t]*\"?([^\s.\"]+)", re.I)
_SAYS_SWITCH = re.compile(r"switch[ \t]*=[ \t]*[yt]|enabled[ \t]*=[ \t]*[nf]", re.I)


def hints(script: Script, survey: Survey, conductors: Conductors, network: Network) -> Iterator[str]:
    count, known = elements_at(survey), set(survey.buses)
    switched = {name for each in network.switches.id.tolist() for name in each.split("+")}
    is_live = conductors.buses_with(conductors.live_now)
    named, dangling, own_bus, leading_out = [], [], [], []
    for line in (each for each in survey.carriers if each.kind == "line"):
        buses, is_open = buses_of(line, survey), line.is_open_at(0) or line.is_open_at(1)
        ends = [bus for bus in buses if count[bus] == 1]
        if buses[0] == buses[1]:
            own_bus += [line.name] * (line.is_switch or bool(_SWITCH_NAME.search(line.name)))
        elif is_open and any(not is_live[bus] for bus in ends):
            leading_out.append(line.name)
        elif any(_OPEN_BUS.search(survey.buses[bus]) for bus in ends):
            dangling.append(line.name)
        elif line.name not in switched and line.was_enabled and _SWITCH_NAME.search(line.name):
            named.append(line.name)
    commented = [
        name.lower()
        for name, rest in _commented_lines(script)
        if _SAYS_SWITCH.search(rest) or _SWITCH_NAME.search(name.lower())
        if name.lower() not in switched and known & {each.lower() for each in _BUS.findall(rest)}
    ]
    for names, text in (
        (named, "named like a switch but not marked as one, so it stays closed; add switch=yes, or use --all-lines"),
        (dangling, "closed, but to a bus that stands for an open point; to use the tie, give its real bus and Open it"),
        (own_bus, "ends on other nodes of its own bus; if it is a tie, give its real bus and Open it"),
        (leading_out, "open to a bus that has nothing else; to use the tie, add the feeder that lies behind it"),
        (commented, "commented out; if it is a tie, restore the line with enabled=no"),
    ):
        if names:
            yield f"{listed(names)}: {text}"


def _commented_lines(script: Script) -> Iterator[tuple[str, str]]:
    for file in script.files:
        with suppress(InputError):
            yield from _COMMENTED_LINE.findall(decode(read_bytes(file))[0])
