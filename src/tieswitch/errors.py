"""Every expected failure, and the one warning category."""

from collections.abc import Sequence


class TieswitchError(Exception):
    """Base of every expected failure. The message names the place and the cause."""


class InputError(TieswitchError, ValueError):
    """A file, a network or an option is not usable."""


class OutputError(TieswitchError):
    """A file could not be written. Whatever was there before is untouched."""


class ConvergenceError(TieswitchError):
    """The power flow found no solution."""


class MissingExtraError(TieswitchError, ImportError):
    """A feature needs an optional package."""


class TieswitchWarning(UserWarning):
    """Something that the user should know and that does not stop the work."""


def listed(items: Sequence[object], most: int = 8, joiner: str = ", ") -> str:
    """Join items for a message, cutting a long list short."""
    text = joiner.join(str(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"
