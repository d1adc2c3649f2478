"""MATPOWER cases, as .m and .mat files."""

from tieswitch.formats.matpower.reading import read

__all__ = ["read"]
