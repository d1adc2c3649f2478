"""Reading files within a size limit, decoding them, and writing them whole or not at all."""

import codecs
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tieswitch.errors import InputError, OutputError

MAX_FILE_BYTES = 2**30

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary, non-empty file. Errors give the cause; the caller adds the path."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a folder or a device, not a file")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"the file has {status.st_size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from error
    if not content or content.isspace():
        raise InputError("the file is empty")
    return content


def decode(content: bytes) -> tuple[str, str, bytes]:
    """Return the text, its encoding and its byte-order mark: `mark + text.encode(encoding)` is `content` again.

    Text that is neither marked, UTF-16 nor UTF-8 is taken as Windows-1252, or failing that as Latin-1.
    """
    mark, marked = next(((mark, name) for mark, name in _MARKS if content.startswith(mark)), (b"", None))
    head = content[:400]
    if marked:
        encodings = [marked]
    elif head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252", "latin-1"]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            text = content[len(mark) :].decode(encoding)
            if "\0" not in text:
                return text, encoding, mark
    raise InputError("this is not a text file, or it is damaged")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, with the same extension; on success it takes the place of `path`."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    scratch = target.with_name(f".tieswitch-{secrets.token_hex(6)}{path.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise OutputError(f"{path}: cannot write the file: a folder or a device has that name")
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())  # a full disk may only show here
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OutputError(f"{path}: cannot write the file: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write a file whole or not at all. The content may come in pieces."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
