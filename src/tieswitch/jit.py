"""Compiling the hot loops with Numba, and keeping the time that takes out of reported timings.

Kernels allocate nothing: callers hand them every array. That lets them run without reference counting, which makes
them faster both to compile and to call.
"""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tieswitch.clock import off_the_clock
from tieswitch.interpreting import interpreter

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_log = logging.getLogger("tieswitch")
_fingerprints: dict[str, int] = {}


def _fingerprint(function: Callable[..., Any]) -> int:
    """A checksum of the function's module, the numbers that it imports, and the kernel modules that it uses."""
    module = function.__module__
    if module not in _fingerprints:
        used = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        inherited = sum(_fingerprints[name] for name in used & _fingerprints.keys())
        numbers = repr([value for value in function.__globals__.values() if isinstance(value, int | float)])
        source = Path(function.__code__.co_filename).read_bytes()
        _fingerprints[module] = zlib.crc32(source + numbers.encode(), inherited % 2**32)
    return _fingerprints[module]


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    # Numba checks only a function's own file for changes, so a cached kernel would outlive an edit to a callee.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to keep a cache
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not interpreter.is_on or compiled is function:
        return cast(F, compiled)
    folder = compiled.stats.cache_path
    is_cached = folder is not None and any(Path(folder).glob(f"*.{function.__qualname__}-*.nbi"))
    return cast(F, compiled if is_cached else interpreter.first(compiled))


def inner(function: F, **options: Any) -> F:
    """Compile a function that only kernels call."""
    _fingerprint(function)
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function))


def vectorised(function: F) -> F:
    """Like `inner`, for a short loop over lanes: it is inlined, and may fuse multiplications with additions."""
    return inner(function, forceinline=True, fastmath={"contract"})


class _Listener(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: Any) -> None:
        if started.kind == "numba:compiler_lock":
            off_the_clock.__enter__()
        elif not self.announced and started.data["dispatcher"].py_func.__module__.startswith("tieswitch."):
            self.announced = True
            _log.info("Compiling for this machine. This takes some seconds and is kept for later runs.")

    def on_end(self, ended: Any) -> None:
        if ended.kind == "numba:compiler_lock":
            off_the_clock.__exit__()


_listener = _Listener()
event.register("numba:compiler_lock", _listener)
event.register("numba:compile", _listener)
