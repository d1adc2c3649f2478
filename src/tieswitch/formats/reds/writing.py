"""Writing a .pos file: the one that was read in a new switch state, or a new one."""

from pathlib import Path

from tieswitch.files import decode, write_bytes
from tieswitch.formats.reds.reading import RedsFile
from tieswitch.network.model import Network


def write(network: Network, path: Path) -> list[str]:
    # Imported here because they need SciPy, which reading does not.
    from tieswitch.formats.reds.from_network import from_network
    from tieswitch.formats.reds.patching import patched

    origin = network._origin
    if isinstance(origin, RedsFile):
        text, encoding, mark = decode(origin.content)
        text, notes = patched(text, network)
        notes += [f"the file keeps its own base voltage; read it with --kv {origin.kv:g} again"] if origin.kv else []
        write_bytes(path, mark + text.encode(encoding))
    else:
        text, notes = from_network(network)
        write_bytes(path, text.encode())
    return notes
