"""A case in a level 5 MAT-file (MATLAB's -v6 and -v7).

SciPy's reader can crash the process on a damaged file, and cannot say where a number is stored, which changing the
switch states and nothing else needs.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.files import MAX_FILE_BYTES
from tieswitch.formats.matpower.case import Case, Matrix, Value

MAX_DEPTH = 20
MAX_FIELDS = 10_000
MAX_CELLS = 10_000_000
"""Of cell arrays and rows of text, in all."""
NAMES_SUFFIX = "_column_names"
"""A MAT-file has no comments, so `%column_names%` is a cell array in a field with this ending."""

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    type: int
    data: memoryview


class _Variable(NamedTuple):
    stored: memoryview
    unpacked: bytearray | None


class MatFile:
    """The numeric matrices of `case` are views of the file's bytes: what is put in them appears in `content()`."""

    def __init__(self, content: bytes) -> None:
        self._header = content[:_HEADER_BYTES]
        if self._header[124:] in (b"\0\2IM", b"\2\0MI"):
            raise InputError("MAT-files of version 7.3 are not supported; save the case with -v7")
        if self._header[124:] not in (b"\0\1IM", b"\1\0MI"):
            raise InputError("this is not a MAT-file of version 6 or 7; save the case with -v7")
        self._order = "<" if self._header.endswith(b"IM") else ">"
        self._variables: list[_Variable] = []
        self._values: dict[str, Value | None] = {}
        self._fields = self._cells = 0
        try:
            self._read(memoryview(bytearray(content))[_HEADER_BYTES:])
        except InputError:
            raise
        except (ValueError, LookupError, StopIteration, struct.error, zlib.error) as error:
            place = f"variable {max(len(self._variables), 1)}"
            raise InputError(f"the MAT-file is damaged or cut off in or after {place}") from error
        self.case = self._case()

    def content(self) -> bytes:
        parts: list[bytes | memoryview] = [self._header]
        for stored, unpacked in self._variables:
            if unpacked is None or zlib.decompress(stored[8:]) == unpacked:
                parts.append(stored)
            else:
                packed = zlib.compress(unpacked, 1)
                parts += [struct.pack(f"{self._order}II", _COMPRESSED, len(packed)), packed]
        return b"".join(parts)

    def _case(self) -> Case:
        prefixes = [name.removesuffix("bus") for name in self._values if name.split(".")[1:] == ["bus"]]
        if len(prefixes) > 1 and "mpc." not in prefixes:
            raise InputError("the file holds several cases, and none is called mpc")
        prefix = "mpc." if "mpc." in prefixes else "".join(prefixes)  # version 1 has loose variables
        values = {name.removeprefix(prefix): value for name, value in self._values.items() if name.startswith(prefix)}
        case = Case({name: value for name, value in values.items() if value is not None})
        case.unreadable = tuple(name for name in values if name not in case.fields)
        for name in values:
            if name in case.fields and name + NAMES_SUFFIX in case.fields:
                case.column_names[name] = list(map(str, np.ravel(case.fields.pop(name + NAMES_SUFFIX))))
        return case

    def _read(self, body: memoryview) -> None:
        room = MAX_FILE_BYTES
        while body:
            element, length = self._element(body)
            unpacked = None
            if element.type == _COMPRESSED:
                size = 8 + struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(element.data, 8))[1]
                room -= size
                if room < 0:
                    raise InputError(f"the file unpacks to more than {MAX_FILE_BYTES:,} bytes, which is the limit")
                stream = zlib.decompressobj()
                unpacked = bytearray(stream.decompress(element.data, size + 8))
                if not stream.eof:
                    raise ValueError("the stream and its tag disagree")
                element = self._element(memoryview(unpacked))[0]
            self._variables.append(_Variable(body[:length], unpacked))
            self._collect(element, None, 0)
            body = body[length:]

    def _element(self, data: memoryview) -> tuple[_Element, int]:
        """The first element, and the distance to the next."""
        type, size = struct.unpack_from(f"{self._order}II", data)
        if type >> 16:  # up to four bytes share the tag
            return _Element(type & 0xFFFF, data[4:8][: type >> 16]), 8
        if 8 + size > len(data):
            raise ValueError("cut off")
        return _Element(type, data[8 : 8 + size]), 8 + size + (0 if type == _COMPRESSED else -size % 8)

    def _parts(self, data: memoryview) -> Iterator[_Element]:
        while data:
            element, length = self._element(data)
            yield element
            data = data[length:]

    def _numbers(self, element: _Element) -> Matrix:
        return np.frombuffer(element.data, self._order + _NUMBER_TYPES[element.type])

    def _array(self, element: _Element) -> tuple[int, list[int], str, Iterator[_Element]]:
        """An array's class (0 for one that is of no use here), shape, name and remaining parts."""
        if element.type != _MATRIX:
            raise ValueError("not an array")
        parts = self._parts(element.data)
        if not element.data:
            return _CELL, [0, 0], "", parts
        flags = struct.unpack_from(f"{self._order}I", next(parts).data)[0]
        if flags & 0xFF > max(_NUMERIC):  # objects and function handles have another layout
            return 0, [], "", parts
        shape = np.frombuffer(next(parts).data, self._order + "u4").tolist()
        usable = len(shape) == 2 and not flags & _COMPLEX_FLAG
        return flags & 0xFF if usable else 0, shape, str(next(parts).data, "latin-1"), parts

    def _collect(self, element: _Element, path: str | None, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"structs are nested more than {MAX_DEPTH} deep")
        self._fields += 1
        if self._fields > MAX_FIELDS:
            raise InputError(f"the file has more than {MAX_FIELDS:,} variables and fields, which is the limit")
        kind, shape, name, parts = self._array(element)
        path = name if path is None else path
        if kind != _STRUCT or shape != [1, 1]:
            self._values[path] = self._value(kind, shape, parts)
            return
        width = struct.unpack(f"{self._order}I", next(parts).data)[0]
        names = str(next(parts).data, "latin-1")
        for start in range(0, len(names), width or 1):
            field = names[start : start + width].partition("\0")[0]
            self._collect(next(parts), f"{path}.{field}", depth + 1)

    def _value(self, kind: int, shape: list[int], parts: Iterator[_Element]) -> Value | None:
        if kind and not math.prod(shape):
            return "" if kind == _CHAR else np.zeros((0, 0))
        if kind in _NUMERIC:
            return self._numbers(next(parts)).reshape(shape, order="F")
        self._cells += math.prod(shape) if kind == _CELL else shape[0] - 1 if kind == _CHAR else 0
        if self._cells > MAX_CELLS:
            raise InputError(f"the cell arrays have more than {MAX_CELLS:,} cells, which is the limit")
        if kind == _CHAR:
            stored = next(parts)
            encoding = _TEXT_TYPES[stored.type]
            if encoding in ("utf-16", "utf-32"):
                encoding += "-le" if self._order == "<" else "-be"
            text = str(stored.data, encoding, "replace")
            rows = [text[row :: shape[0]] for row in range(shape[0])]
            return text if shape[0] == 1 else np.array(rows, dtype=object)[:, None]
        if kind == _CELL:
            cells = [self._cell(next(parts)) for _ in range(math.prod(shape))]
            return None if None in cells else np.array(cells, dtype=object).reshape(shape, order="F")
        return None

    def _cell(self, element: _Element) -> str | float | None:
        kind, shape, _, parts = self._array(element)
        if kind and not math.prod(shape):
            return ""
        value = None if kind == _CELL else self._value(kind, shape, parts)
        if isinstance(value, np.ndarray):
            return float(value.item()) if value.size == 1 and value.dtype != object else None
        return value
