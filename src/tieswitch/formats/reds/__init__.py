"""The .pos files of REDS, the Repository of Distribution Systems."""

from tieswitch.formats.reds.reading import read
from tieswitch.formats.reds.writing import write

__all__ = ["read", "write"]
