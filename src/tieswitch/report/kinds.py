"""Choosing by the kind of result."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from tieswitch.errors import InputError

T = TypeVar("T")


def for_kind(result: object, makers: Mapping[type, Callable[[Any], T]]) -> Callable[[Any], T]:
    for kind, make in makers.items():
        if isinstance(result, kind):
            return make
    *others, last = (kind.__name__ for kind in makers)
    raise InputError(f"expected a {', '.join(others)} or {last}, not a {type(result).__name__}")
