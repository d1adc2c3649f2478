"""The commands whose result is files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.ids import switch_ids
from tieswitch.cli.inputs import in_flag_words, limits_of, read_network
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
    kv: o.Kv = None,
    all_lines: o.AllLines = False,
    format: o.Format = None,
    json: o.Json = False,
) -> None:
    """Write a network in another format. Says what that cannot hold."""
    with progress_bar("Converting"):
        network = read_network(path, kv, all_lines)
        check_network_output(network, output, format)
        tieswitch.write(network, output, format=format)
    _show_written([output], json, f": {size_of(network)}")


def generate(
    nodes: Annotated[int, Option("--nodes", metavar="N", help="How many buses.")],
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
    format: Annotated[str, Option("--format", metavar="lp|mps", help="The format of the model.")] = "lp",
    effort: o.Effort = "normal",
    seed: o.Seed = 0,
    kv: o.Kv = None,
    all_lines: o.AllLines = False,
    vmin: o.VMin = None,
    vmax: o.VMax = None,
    max_loading: o.MaxLoading = None,
    no_limits: o.NoLimits = False,
    max_operations: o.MaxOperations = None,
    min_saving: o.MinSaving = 0.0,
    lock: o.Lock = None,
    unlock: o.Unlock = None,
    json: o.Json = False,
) -> None:
    """Write files for an outside solver. They hold the model, a warm start and branching priorities."""
    limits = limits_of(vmin, vmax, max_loading, no_limits)
    check_place(folder, folder=True)
    with progress_bar("Exporting") as progress:
        network = read_network(path, kv, all_lines)
        locked, unlocked = switch_ids(lock, "--lock", network), switch_ids(unlock, "--unlock", network)
        with in_flag_words(path):
            written = tieswitch.export_mip(
                network,
                folder,
                format=format,  # type: ignore[arg-type]
                effort=effort,
                seed=seed,
                limits=limits,
                max_operations=max_operations,
                min_saving_kw=min_saving,
                lock=locked,
                unlock=unlocked,
                progress=progress,
            )
    _show_written(written, json)
