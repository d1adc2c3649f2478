"""Load and generation over time, from a table, from Python data or from a SimBench network."""

from tieswitch.formats.profiles.reader import read_profiles

__all__ = ["read_profiles"]
