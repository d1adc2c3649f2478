"""Choosing a format by a file's name and content."""

import re
import time
import warnings
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Protocol, cast

from tieswitch.errors import InputError, OutputError, TablesError, TieswitchWarning
from tieswitch.files import decode, read_bytes
from tieswitch.formats.foreign import what_it_is
from tieswitch.formats.shared.stated import as_stated
from tieswitch.network.examples import EXAMPLES, example
from tieswitch.network.model import Columns, Ids, Network, ReadOptions, as_read
from tieswitch.network.unbalanced import UnbalancedNetwork, refuse_unbalanced

FORMATS = ("matpower", "reds", "pandapower", "power-grid-model", "tables", "opendss")
_READ_ONLY = (".xls", ".xlsb", ".ods", ".dat")
_BY_ENDING = {
    ".m": "matpower",
    ".mat": "matpower",
    ".pos": "reds",
    ".pgm.json": "power-grid-model",
    ".json": "pandapower",
    ".dss": "opendss",
    **dict.fromkeys([".xlsx", ".xlsm", ".csv", ".tsv", ".txt", *_READ_ONLY], "tables"),
}
_KNOWN = f"known endings are {', '.join(_BY_ENDING)}, or a folder of CSV files"


class _Format(Protocol):
    def read(self, path: Path, options: ReadOptions) -> Network: ...
    def write(self, network: Network, path: Path) -> list[str]: ...


def _module(format: str) -> _Format:
    """Imported on first use, since a run needs one or two of them."""
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    return cast(_Format, import_module(f"tieswitch.formats.{format.replace('-', '_')}"))


def format_by_name(path: Path) -> str | None:
    if path.is_dir():
        return "tables"
    return next((format for ending, format in _BY_ENDING.items() if path.name.lower().endswith(ending)), None)


def _format_to_read(path: Path) -> str:
    if not path.exists():
        raise InputError(
            "no such file or folder" + f"; for the example, write example:{path}" * (str(path) in EXAMPLES)
        )
    format = format_by_name(path)
    if format is None:
        raise InputError(what_it_is(path) or f"cannot tell the format from the name; {_KNOWN}")
    if path.suffix.lower() != ".json" or path.is_dir():
        return format
    text = decode(read_bytes(path))[0]
    if re.search(r'"_class"\s*:\s*"pandapowerNet"', text):
        return "pandapower"
    if re.search(r'"node"\s*:|"is_batch"\s*:', text):
        return "power-grid-model"
    if re.search(r'"bus"\s*:', text):
        return "pandapower"
    raise InputError("this is neither a pandapower nor a power-grid-model JSON file, or it is cut off")


def _read_file(path: Path, options: ReadOptions) -> Network:
    """A MATLAB file is plain matrices if it is no case, or if the user gives their titles."""
    format = _format_to_read(path)
    if format == "matpower":
        from tieswitch.formats.matpower.reading import is_case

        try:
            if not options.columns:
                return _module(format).read(path, options)
        except InputError:
            if is_case(path):
                raise
        format = "tables"
    if options.columns and format != "tables":
        raise InputError(f"--columns is for tables, and this is a {format} file")
    return _module(format).read(path, options)


def read(
    path: str | PathLike[str],
    *,
    kv: float | None = None,
    all_lines: bool = False,
    columns: Columns = (),
    source: Ids = (),
    ties: Ids = (),
) -> Network:
    """Read a network.

    Args:
        path: A file, whose ending tells its format; a folder of CSV files; or `example:NAME`.
        kv: The base voltage where the file has none, or in place of its own. Impedances in ohms stay as they are.
        all_lines: Every line without a switch can be taken out at both ends, under the line's id, and one that is out
            of service counts as open.
        columns: Titles for a table's columns by position, as `"from,to,r_ohm,x_ohm"`, with `_` for one to skip. For
            several tables, a mapping from each one's name or number to its titles, or a list of `"TABLE=TITLES"`.
        source: The ids of the source buses, where the file does not say.
        ties: The ids of the branches that are open now, where the file does not say.
    """
    started, options = time.perf_counter(), ReadOptions.of(kv, all_lines, columns, source, ties)
    if isinstance(path, str) and path.startswith("example:"):
        if options.columns:
            raise InputError("--columns is for tables, not for an example")
        network = as_stated(example(path.removeprefix("example:"), kv=kv), options)
        return as_read(network, path, "", options, time.perf_counter() - started)
    file = Path(path)
    try:
        network = as_stated(_read_file(file, options), options)
    except TablesError as error:
        raise TablesError([f"{file}: {error}", *error.problems[1:]], error.tables, error.guesses) from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    except OSError as error:
        raise InputError(f"{file}: cannot read the file: {error.strerror or error}") from error
    return as_read(network, str(file), file.stem, options, time.perf_counter() - started)


def format_to_write(network: Network, path: Path, format: str | None = None) -> str:
    """The format that `write` would use. A plain `.json` is pandapower's unless the network is power-grid-model's."""
    format = _format_named(network, path, format)
    if format == "tables" and path.suffix.lower() in _READ_ONLY:
        raise InputError(f"{path}: this kind of file is only read; write .xlsx or .csv")
    if network._origin and not network._origin.rewritable and path.resolve() == Path(network._path).resolve():
        raise InputError(f"{path}: the states cannot be set in this input without changing the rest; write another")
    if format != "opendss":
        refuse_unbalanced(network, f"{path}: the {format} format", "write a plan to a .dss file")
    elif not isinstance(network, UnbalancedNetwork):
        raise InputError(
            f"{path}: a .dss file is a plan for an OpenDSS circuit, and this network was not read from one"
        )
    return format


def _format_named(network: Network, path: Path, format: str | None) -> str:
    if format is not None:
        _module(format)
        return format
    format = format_by_name(path) if path.suffix else "tables"
    if format is None:
        raise InputError(f"{path}: cannot tell the format from the name; {_KNOWN}")
    if format == "pandapower" and type(network._origin).__module__.startswith("tieswitch.formats.power_grid_model"):
        return "power-grid-model"
    return format


def write(network: Network, path: str | PathLike[str], *, format: str | None = None) -> None:
    """Write a network, whole or not at all, and warn of whatever the format cannot hold.

    Writing to the format that the network was read from changes the switch states and nothing else.

    Args:
        network: Such as `result.network`.
        path: A file, or a folder for CSV files. Its ending tells the format.
        format: `matpower`, `reds`, `pandapower`, `power-grid-model`, `tables` or `opendss`, in place of what the ending
            tells.
    """
    file = Path(path)
    module = _module(format_to_write(network, file, format))
    try:
        lost = module.write(network, file)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    except OSError as error:
        raise OutputError(f"{file}: cannot write there: {error.strerror or error}") from error
    for each in lost:
        warnings.warn(f"{file}: {each}", TieswitchWarning, stacklevel=2)
