"""The version, for folders that may not import the package's top."""

import sys


def own_version() -> str:
    """Of the code that is running, which the installed metadata may lag behind."""
    return str(sys.modules["tieswitch"].__version__)
