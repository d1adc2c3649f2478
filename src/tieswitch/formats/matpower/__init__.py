"""MATPOWER cases, as .m and .mat files."""

from tieswitch.formats.matpower.reading import read
from tieswitch.formats.matpower.writing import write

__all__ = ["read", "write"]
