"""Running a command's kernels as plain Python while that is quicker than compiling them.

Compiling takes some twenty seconds, which a tiny network never repays. So a kernel that is not yet cached is
interpreted, as long as its arrays are tiny and all such calls together stay within a budget. Past that, all are
compiled. The arithmetic is the same either way. The budget is about what loading compiled code takes, so a job that is
never compiled loses little on any later run.

Only the command line turns this on. A program or a notebook goes on to make further calls, which repay the compiler.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

Function = Callable[..., Any]

_MOST_ENTRIES = 5000  # in any one array
_BUDGET_IN_STARTS = 2.0
"""The budget, in multiples of the processor time up to the first kernel. So it suits any machine, however busy."""
_CALLS_PER_CHECK = 100


class _GivenUpError(Exception):
    pass


class _Interpreter:
    def __init__(self) -> None:
        self.is_on = False
        self._seconds_left: float | None = None
        self._until, self._calls = 0.0, 0
        self._scopes: dict[str, dict[str, Any]] = {}

    def turn_on(self) -> None:
        """For the kernels that are imported from now on, unless TIESWITCH_COMPILE is set."""
        self.is_on = not os.environ.get("TIESWITCH_COMPILE")

    def first(self, compiled: Function) -> Function:
        """A function that interprets this kernel if it may, and otherwise calls it."""
        return lambda *arguments: self._call(compiled, arguments) if self.is_on else compiled(*arguments)

    def _call(self, compiled: Function, arguments: tuple[Any, ...]) -> Any:
        """Interprets on copies of the arrays, so that the compiled kernel can start again if that is given up."""
        import numpy as np

        arrays = {id(each): each for each in _flattened(arguments) if isinstance(each, np.ndarray)}
        is_alone = (
            threading.current_thread() is threading.main_thread()
        )  # copying back would undo another thread's work
        if is_alone and all(each.size <= _MOST_ENTRIES for each in arrays.values()):
            started = time.process_time()
            self._until = started + (_BUDGET_IN_STARTS * started if self._seconds_left is None else self._seconds_left)
            copies = {key: _fast_copy(each) for key, each in arrays.items()}
            try:
                with np.errstate(all="ignore"):
                    value = self._plain(compiled)(*_replaced(arguments, copies))
            except (_GivenUpError, ArithmeticError, ValueError, TypeError):  # compiled code gives inf or NaN, or casts
                pass
            else:
                for key, array in arrays.items():
                    if array.flags.writeable:
                        array[...] = copies[key]
                return value
            finally:
                self._seconds_left = self._until - time.process_time()
        self.is_on = False
        return compiled(*arguments)

    def _plain(self, compiled: Any) -> Function:
        """The Python function behind a compiled one, in a copy of its module in which all others are plain too."""
        source = compiled.py_func
        if compiled.targetoptions.get("fastmath"):  # it rounds otherwise
            raise _GivenUpError
        if source.__module__ not in self._scopes:
            scope = self._scopes[source.__module__] = dict(source.__globals__)
            scope.update({name: self._plain(each) for name, each in scope.items() if hasattr(each, "py_func")})
        plain = FunctionType(source.__code__, self._scopes[source.__module__])

        def watched(*arguments: Any) -> Any:
            self._calls += 1
            if not self._calls % _CALLS_PER_CHECK and time.process_time() > self._until:
                raise _GivenUpError
            return plain(*arguments)

        return watched if "range" in source.__code__.co_names else plain  # only loops take time


def _fast_copy(array: Any) -> Any:
    """Plain numbers are three times as fast as NumPy's. A `memoryview` yields them, but cannot hold complex ones.

    So those go in a list, and no kernel may write through a slice of a complex vector.
    """
    if array.ndim > 1 or array.dtype.kind == "u":  # unsigned integers must wrap round
        return array.copy()
    return array.tolist() if array.dtype.kind == "c" else memoryview(array.copy())


def _flattened(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        yield from _flattened(value) if isinstance(value, tuple) else (value,)


def _replaced(value: Any, copies: dict[int, Any]) -> Any:
    if not isinstance(value, tuple):
        return copies.get(id(value), value)
    return tuple.__new__(type(value), (_replaced(each, copies) for each in value))


interpreter = _Interpreter()
