"""Minimum-loss reconfiguration of power distribution networks.

`__init__.pyi` lists the whole public interface. Each name loads on first use, so importing the package is instant.
"""

import importlib
import re
from pathlib import Path
from typing import Any

from tieswitch.version import VERSION

__version__ = VERSION
_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: module for module, name in re.findall(r"from (\S+) import (\w+) as", _STUB)}
__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name == "report":
        return importlib.import_module("tieswitch.report")
    if name not in _HOMES:
        raise AttributeError(f"module 'tieswitch' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
