"""Optional packages, imported when a feature first needs them."""

import importlib
from typing import Any

from tieswitch.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, which cannot be imported ({error}). "
            f'Install the extra tieswitch[{extra}]: in the project\'s folder, pip install ".[{extra}]"'
        ) from error
