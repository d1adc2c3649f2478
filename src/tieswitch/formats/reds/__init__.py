"""The .pos files of REDS, the Repository of Distribution Systems."""

from tieswitch.formats.reds.reading import read

__all__ = ["read"]
