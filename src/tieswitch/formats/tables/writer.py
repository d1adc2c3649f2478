"""Choosing how to write: back into the user's own file, or afresh."""

from collections.abc import Mapping
from pathlib import Path

from tieswitch.errors import InputError
from tieswitch.files import write_bytes
from tieswitch.formats.cells.delimited import CsvGrid, render
from tieswitch.formats.cells.folder import write_folder
from tieswitch.formats.cells.workbook_writer import write_workbook
from tieswitch.formats.tables.book import FOLDER, element_named, holds, kind_of, table_files
from tieswitch.formats.tables.layout import sheets
from tieswitch.formats.tables.origin import TablesOrigin
from tieswitch.formats.tables.single import single_table
from tieswitch.network.model import Network


def write(network: Network, path: Path) -> list[str]:
    """Write a workbook, a folder of CSV files or a single table, and return what the user should know."""
    origin, kind = network._origin, kind_of(path)
    if isinstance(origin, TablesOrigin) and origin.kind == kind:
        files, notes = origin.written_back(network)
        if kind == FOLDER:
            return notes + _write_files(path, files, origin.branches.name)
        write_bytes(path, *files.values())
        return notes
    if kind == FOLDER:
        files = {f"{name}.csv": render(columns) for name, columns in sheets(network, path.stem).items()}
        return _write_files(path, files, "branches.csv")
    if kind == ".xlsm":
        raise InputError("only a network that was read from an .xlsm workbook can be written to one; use .xlsx")
    if kind == ".xlsx":
        write_workbook(path, sheets(network, path.stem, template=network._path.startswith("example:")))
        return []
    columns, notes = single_table(network)
    write_bytes(path, render(columns, "\t" if kind == ".tsv" else ","))
    return notes


def _write_files(folder: Path, files: Mapping[str, bytes], branches: str) -> list[str]:
    in_the_way = [path.name for path in table_files(folder) if _in_the_way(path, files)] if folder.is_dir() else []
    renamed = write_folder(folder, {branches: files[branches], **files}, in_the_way)
    return [
        f"{old} is no part of this network but would be read as one; it is now {new}" for old, new in renamed.items()
    ]


def _in_the_way(path: Path, files: Mapping[str, bytes]) -> bool:
    """A table that the new ones do not replace, or some other file that has one of their names."""
    element = element_named(path.stem)
    if element is None:
        return False
    is_table = holds(CsvGrid(path), element)
    return not is_table if path.name in files else is_table or element != "settings"
