"""OpenDSS scripts. The engine reads and solves them; the network is their sketch, bus by bus."""

from pathlib import Path

from tieswitch.errors import InputError
from tieswitch.formats.opendss.reader import network_of
from tieswitch.formats.opendss.writer import write as write
from tieswitch.network.model import Network, ReadOptions
from tieswitch.opendss import circuit
from tieswitch.opendss.process import Session
from tieswitch.opendss.script import read_script


def read(path: Path, options: ReadOptions) -> Network:
    if options.kv is not None:
        raise InputError("--kv does not apply to an OpenDSS circuit, which has its own voltages; leave it out")
    session = Session(read_script(path))
    try:
        return network_of(session, session.call(circuit.survey), options.all_lines)
    except BaseException:
        session.close()
        raise
