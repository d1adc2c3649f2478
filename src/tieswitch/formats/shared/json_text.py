"""Parsing JSON as plain data, and changing single values in its text."""

import gc
import json
import re
from collections import Counter
from typing import Any

from tieswitch.errors import InputError
from tieswitch.files import decode
from tieswitch.formats.shared.splicing import Splice, spliced

Edits = dict[Any, Any]
"""By key or position: the new value, or the edits to make inside the present one."""

_TOO_DEEP = "the JSON is nested too deeply; the limit is Python's, about 900 levels"
_BETWEEN = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key[:60]!r} appears twice in one JSON object")
    return members


def parse(text: str, place: str = "") -> Any:
    """The data in a JSON text. `place` starts an error's message."""
    collecting = gc.isenabled()
    gc.disable()  # parsing makes no cycles, and looking for them among a large file's rows doubles its time
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON is cut off" if cut_off else f"not valid JSON ({error.msg.removesuffix(' at')})"
        raise InputError(f"{place}line {error.lineno}, column {error.colno}: {cause}") from error
    except InputError as error:
        raise InputError(f"{place}{error}") from error
    except ValueError as error:
        raise InputError(f"{place}a number has thousands of digits") from error
    except RecursionError:
        raise InputError(f"{place}{_TOO_DEEP}") from None
    finally:
        if collecting:
            gc.enable()


def edited(content: bytes, edits: Edits) -> bytes:
    """A valid JSON file with some values replaced; its layout, numbers and encoding stay as they are."""
    if not edits:
        return content
    text, encoding, mark = decode(content)
    try:
        return mark + _edited(text, edits).encode(encoding)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def _skip(text: str, position: int) -> int:
    return _BETWEEN.match(text, position).end()  # type: ignore[union-attr]  # it matches the empty string


def _edited(text: str, edits: Edits) -> str:
    start = _skip(text, 0)
    if text[start] == '"':  # pandapower stores a table as JSON inside a string
        return json.dumps(_edited(json.loads(text), edits))
    splices: list[Splice] = []
    position, count = _skip(text, start + 1), 0
    while len(splices) < len(edits):
        key: int | str = count
        if text[start] == "{":
            key, position = _DECODER.raw_decode(text, position)
            position = _skip(text, position)
        end = _DECODER.raw_decode(text, position)[1]
        if key in edits:
            edit = edits[key]
            new = _edited(text[position:end], edit) if isinstance(edit, dict) else json.dumps(edit)
            splices.append((position, end, new))
        position, count = _skip(text, end), count + 1
    return "".join(spliced(text, splices))
