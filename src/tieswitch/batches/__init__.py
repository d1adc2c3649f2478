"""Many networks, in parallel and resumably. The caller's process reads and writes files, and never loads Numba."""

from tieswitch.batches.run import batch

__all__ = ["batch"]
