"""The user's names and our numbers, as they are shown."""

import re
from typing import TYPE_CHECKING

from tieswitch.network.columns import Table

if TYPE_CHECKING:
    from tieswitch.network.profiles import Profiles

# Plotly reads tags and entities, fills in %{...} and hands $...$ to MathJax. It decodes entities after all that.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def literal(text: str, most: int = 100) -> str:
    """Text that Plotly shows as it stands, on one line and cut to `most` characters."""
    return one_line(clipped(text, most)).translate(_ENTITIES)


def one_line(text: str) -> str:
    """With a space for each line break, control character or piece of invalid Unicode."""
    return _UNPRINTABLE.sub(" ", text)


def sentence(text: str) -> str:
    """A warning with a capital and a full stop. An id or a file name at its start stays as it is."""
    start = text[:1].upper() if text.partition(" ")[0].isalpha() else text[:1]
    return start + text[1:] + "." * (not text.endswith((".", "?", "!")))


def clipped(text: str, most: int) -> str:
    """Cut from the middle, since names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def name_of(table: Table, row: int) -> str:
    """An element's name, or its id if it has none."""
    return str(table.name[row] or table.id[row])


def title_of(table: Table, row: int, noun: str) -> str:
    """Such as `Bus 7` or `Mill Lane (bus 7)`."""
    name, id = table.name[row], str(table.id[row])
    says_its_kind = ":" in id or id.lower().startswith(noun)
    if name and name != id and name.lower() != f"{noun} {id}":
        return f"{name} ({id})" if says_its_kind else f"{name} ({noun} {id})"
    return id if says_its_kind else f"{noun.capitalize()} {id}"


def amount(value: float, scale: float | None = None) -> str:
    """A figure with the decimals that suit its size, or that of `scale`."""
    size = abs(value if scale is None else scale)
    decimals = sum(size < bound for bound in (10, 100, 10_000)) if size else 1
    return f"{value:z,.{decimals}f}"


def moment(profiles: "Profiles | None", time: str) -> str:
    """A step's label, as people write it."""
    return time.replace("T", " ") if profiles is not None and profiles._dated else time


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
