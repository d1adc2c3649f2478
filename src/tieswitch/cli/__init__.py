"""The command line: parsing and printing. Commands import what they need when they run, so that `--help` is quick."""

from tieswitch.cli.app import main

__all__ = ["main"]
