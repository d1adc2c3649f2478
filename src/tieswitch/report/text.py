"""The user's names and our numbers, as they are shown."""

import re

from tieswitch.network.columns import Table

# Plotly reads tags and entities, fills in %{...} and hands $...$ to MathJax. It decodes entities after all that.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


def literal(text: str, most: int = 100) -> str:
    """Text that Plotly shows as it stands, on one line and cut to `most` characters."""
    return _UNPRINTABLE.sub(" ", clipped(text, most)).translate(_ENTITIES)


def clipped(text: str, most: int) -> str:
    """Cut from the middle, since names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def name_of(table: Table, row: int) -> str:
    """An element's name, or its id if it has none."""
    return str(table.name[row] or table.id[row])


def title_of(table: Table, row: int, noun: str) -> str:
    """Such as `Bus 7` or `Mill Lane (bus 7)`."""
    name, known_as = table.name[row], table.id[row]
    if not known_as.lower().startswith(noun):
        known_as = f"{noun} {known_as}"
    if name and name != table.id[row] and name.lower() != known_as.lower():
        return f"{name} ({known_as})"
    return str(known_as[0].upper() + known_as[1:] if known_as != table.id[row] else known_as)


def amount(value: float, scale: float | None = None) -> str:
    """A figure with the decimals that suit its size, or that of `scale`."""
    size = abs(value if scale is None else scale)
    return f"{value:z,.{1 if size >= 100 or size == 0 else 2 if size >= 10 else 3}f}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
