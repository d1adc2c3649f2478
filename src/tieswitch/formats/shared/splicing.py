"""Changing a few places in a text, and nothing else."""

from collections.abc import Iterable, Iterator

Splice = tuple[int, int, str]
"""A start, an end, and the text to put between them."""


def spliced(text: str, splices: Iterable[Splice]) -> Iterator[str]:
    """The new text in pieces, so that a large one need not be copied. Splices at one place keep their order."""
    done = 0
    for start, end, new in sorted(splices, key=lambda each: each[:2]):
        yield text[done:start]
        yield new
        done = end
    yield text[done:]
