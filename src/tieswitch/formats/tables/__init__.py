"""Spreadsheets: a workbook, a folder of CSV files, or a single table of branches."""

from tieswitch.formats.tables.reading import read
from tieswitch.formats.tables.writer import write

__all__ = ["read", "write"]
