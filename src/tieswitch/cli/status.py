"""Exit statuses other than 0."""

SOME_FAILED = 1
"""Of the networks in a batch."""
BAD_INPUT = 2
OUTSIDE_LIMITS = 3
INTERRUPTED = 130
"""What shells report after Ctrl-C."""
