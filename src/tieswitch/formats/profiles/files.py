"""Profile tables in CSV, xlsx and Parquet files."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.extras import require
from tieswitch.files import MAX_FILE_BYTES, read_bytes
from tieswitch.formats.cells import delimited, workbook
from tieswitch.formats.cells.finding import give_titles, sample
from tieswitch.formats.cells.grid import Grid, Part, as_damage, check_size, located, shown, trimmed, word
from tieswitch.formats.cells.headers import find_header
from tieswitch.formats.cells.sheet import Sheet, read_sheet
from tieswitch.formats.profiles.arrays import ArrayTable, NamedArrays
from tieswitch.formats.profiles.table import SPANS, Table
from tieswitch.formats.profiles.titles import Titles

_LARGEST_BARE = 3
_POWER = re.compile(r"(?i)\b[km](?:wh?|var?)\b")
_PARQUET = (".parquet", ".pq")


def read_table(path: Path, titles: Titles) -> tuple[Table, list[str]]:
    """The table in a file, whose name tells its format, and a note on any others."""
    ending = path.suffix.lower()
    if not path.exists():
        raise InputError("no such file")
    if ending in delimited.ENDINGS:
        return _sheet(delimited.CsvGrid(path), titles), []
    if ending in workbook.ALL_ENDINGS:
        grid = _chosen(grids := workbook.sheets(path), titles)
        others = [repr(each.name) for each in grids if each is not grid]
        return _sheet(grid, titles), [f"sheets that were not used: {listed(others)}"] if others else []
    if ending in _PARQUET:
        return ArrayTable(_parquet_columns(read_bytes(path)), titles, first_row=1), []
    known = ", ".join([*delimited.ENDINGS, *workbook.ALL_ENDINGS, *_PARQUET])
    raise InputError(f"cannot tell the format from the name; known endings for profiles are {known}")


def _sheet(grid: Grid, titles: Titles) -> Sheet:
    """Numbers with no title at all are factors on the load: a column or a row of them, or hours and factors."""
    if find_header(grid, titles) is not None or not (found := sample(grid)).rows:
        return read_sheet(grid, titles)
    for number, row in enumerate(found.above, 1):
        if any(map(_POWER.search, row)) or (any(row) and number == len(found.above)):
            cause = f"this is no header with titles such as 'time' or 'load_scale': {listed(list(map(shown, row)))}"
            raise located(cause, grid.place, f"row {number}")
    rows = [list(filter(None, map(trimmed, row))) for row in grid.rows(found.delimiter)]
    rows[: len(found.above)] = [[]] * len(found.above)
    rows = [[cell] for row in rows for cell in row] if len(found.rows) == 1 else rows
    if found.delimiter == "," and len({row[0] for row in rows if row}) <= 2:  # a column with decimal commas
        rows = [[",".join(row)] for row in rows]
    notes, grid = grid.notes, Part(grid.name, grid.place, rows, ";" if found.delimiter else "")
    give_titles(grid, given := ["time_h", "load_scale"][-max(map(len, rows), default=1) :])
    grid.notes += (*notes, f"there are no titles, so the columns are read as {listed(given)}")
    sheet = read_sheet(grid, titles)
    key = next(key for key in sheet.positions if sheet.title(key).text == "load_scale")
    sheet.refuse(sheet.numbers(key) > _LARGEST_BARE, "{} is no factor; title the column, as 'load_scale (%)'", key)
    if "time" in sheet:  # 1 to 96 may count quarters of an hour
        step_h = SPANS.get(len(sheet), 0) * 24 / len(sheet)
        if not step_h or not np.allclose(np.diff(sheet.numbers("time")), step_h * 3600, rtol=0.1):
            raise sheet.error("these are not the hours of a day, a week or a year; give the columns titles", "time")
    return sheet


def _chosen(grids: list[Grid], titles: Titles) -> Grid:
    found = [grid for grid in grids if word(grid.name) in ("profile", "profiles")]
    for grid in () if found else grids:
        header = find_header(grid, titles)
        if header and header.fields() & {"time", "date", "hours"}:
            found.append(grid)
    if len(found) > 1:
        names = listed([repr(grid.name) for grid in found])
        raise InputError(f"several sheets hold profiles ({names}); join them, or name the one to use 'profiles'")
    if not grids:
        raise InputError("the workbook has no sheet of cells")
    return (found or grids)[0]


def _parquet_columns(content: bytes) -> NamedArrays:
    arrow = require("pyarrow", extra="parquet", purpose="a Parquet file")
    parquet = require("pyarrow.parquet", extra="parquet", purpose="a Parquet file")
    with as_damage("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        _check_parquet_size(file.metadata)
        if nested := [field.name for field in file.schema_arrow if arrow.types.is_nested(field.type)]:
            raise InputError(f"column {nested[0]!r} holds lists or records where plain values belong")
        # As dictionaries, since a small file can repeat a long text in every row.
        table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=file.schema.names).read(use_threads=False)
        return [(name, _values(column, arrow)) for name, column in zip(table.column_names, table.columns, strict=True)]


def _check_parquet_size(metadata: Any) -> None:
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    check_size(max(metadata.num_rows, sum(group.num_rows for group in groups)), metadata.num_columns, "")
    if (size := sum(group.total_byte_size for group in groups)) > MAX_FILE_BYTES:
        raise InputError(f"the file unpacks to {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")


def _values(column: Any, arrow: Any) -> Any:
    if arrow.types.is_timestamp(column.type) and column.type.tz:  # NumPy's times would lose the zone
        return column.cast(arrow.timestamp("us", column.type.tz), safe=False).to_pylist()
    if arrow.types.is_dictionary(column.type):
        whole = column.combine_chunks()
        whole.validate(full=True)
        rows = whole.indices.cast(arrow.int64()).fill_null(-1).to_numpy()
        return np.array([*whole.dictionary.to_pylist(), None], dtype=object)[rows]
    return column.to_numpy()
