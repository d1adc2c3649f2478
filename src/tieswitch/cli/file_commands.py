"""The commands whose result is files."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.groups import Constraining, Reading, Searching
from tieswitch.cli.inputs import in_flag_words
from tieswitch.cli.layout import size_of
from tieswitch.cli.outputs import check_network_output, check_place
from tieswitch.cli.terminal import progress_bar, show, show_json


def _show_written(paths: Sequence[Path], json: bool, remark: str = "") -> None:
    if json:
        show_json({"written": [str(path) for path in paths]})
    else:
        show(f"Wrote {path}{remark}" for path in paths)


def convert(
    path: Annotated[str, Argument(metavar="IN", help="A file, a folder of CSV files, or example:baran-wu-33.")],
    output: Annotated[
        Path,
        Argument(
            metavar="OUT", parser=o.path, help="Ending in .m, .mat, .pos, .json, .pgm.json, .xlsx or .csv; or a folder."
        ),
    ],
    reading: Reading,
    format: o.Format = None,
    json: o.Json = False,
) -> None:
    """Write a network in another format. Says what that cannot hold."""
    with progress_bar("Converting"):
        network = reading.network(path)
        check_network_output(network, output, format)
        tieswitch.write(network, output, format=format)
    _show_written([output], json, f": {size_of(network)}")


def generate(
    nodes: Annotated[int, o.number("--nodes", "N", "How many buses.", int)],
    output: Annotated[
        Path, Option("-o", "--output", metavar="OUT", parser=o.path, help="The file or folder to write.")
    ],
    seed: o.Seed = 0,
    format: o.Format = None,
    json: o.Json = False,
) -> None:
    """Make a synthetic network of realistic shape."""
    check_network_output(tieswitch.example("civanlar-14"), output, format)  # any network that is not from a file
    with progress_bar("Generating"):
        with in_flag_words():
            network = tieswitch.generate(nodes, seed=seed)
        tieswitch.write(network, output, format=format)
    _show_written([output], json, f": {size_of(network)}")


def export_mip(
    path: o.NetworkPath,
    folder: Annotated[Path, Argument(metavar="DIR", parser=o.path, help="The folder to write to.")],
    searching: Searching,
    reading: Reading,
    constraining: Constraining,
    format: Annotated[str, Option("--format", metavar="lp|mps", help="The format of the model.")] = "lp",
    json: o.Json = False,
) -> None:
    """Write files for an outside solver. They hold the model, a warm start and branching priorities."""
    check_place(folder, folder=True)
    with progress_bar("Exporting") as progress:
        network = reading.network(path)
        keywords: dict[str, Any] = asdict(searching) | constraining.keywords(network) | {"format": format}
        with in_flag_words(path):
            written = tieswitch.export_mip(network, folder, **keywords, progress=progress)
    _show_written(written, json)
