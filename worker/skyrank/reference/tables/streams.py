"""Opens a file by its content, whatever its name, compression or encoding."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from skyrank.errors import BadInputError, first_line
from skyrank.text import codec_of

# Real tables shrink to a thirtieth at best. A file that unpacks to far more is broken or a trap.
_GREATEST_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 2**25


@dataclass(frozen=True)
class HeldFile:
    """Text that is only in memory."""

    name: str
    content: bytes

    def __str__(self) -> str:
        return self.name


File = Path | HeldFile


def require_modest(path: File, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, _GREATEST_RATIO * packed_bytes):
        raise BadInputError(f"{path} unpacks to over {_GREATEST_RATIO} times its size")


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [
        name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name
    ]
    if len(names) != 1:
        raise BadInputError(f"{file.name} is a zip archive of {len(names)} files: unpack the table")
    return archive.open(names[0])


# RuntimeError is zipfile's, for a password or a method that it does not know.
UNPACKING_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
    b"PK\3\4": _only_member,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}


@contextmanager
def open_bytes(path: File) -> Iterator[tuple[IO[bytes], Callable[[int], float]]]:
    """The unpacked content, and a function to call with the size of each block that is read.

    It returns the fraction of the file read so far, and refuses one that unpacks without end.
    """
    if isinstance(path, HeldFile):
        yield io.BytesIO(path.content), lambda _: 0
        return
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            size, unpacked = max(1, path.stat().st_size), 0
            magic = file.peek(8)
            unpack = next((way for mark, way in _UNPACKERS.items() if magic.startswith(mark)), None)

            def progress(block_size: int) -> float:
                nonlocal unpacked
                unpacked += block_size
                require_modest(path, file.tell(), unpacked)
                return file.tell() / size

            yield stack.enter_context(unpack(file)) if unpack else file, progress
    except UNPACKING_ERRORS as error:
        reason = getattr(error, "strerror", None) or f"damaged or cut short ({first_line(error)})"
        raise BadInputError(f"Cannot read {path}: {reason}") from None


def first_bytes(path: File) -> bytes:
    with open_bytes(path) as (stream, _):
        return stream.read(4096)


def decoded(stream: IO[bytes], head: bytes) -> IO[str]:
    """Decode a stream that starts with `head`. Every kind of line ending becomes a newline."""
    return io.TextIOWrapper(stream, *codec_of(head))


@contextmanager
def open_text(path: File) -> Iterator[IO[str]]:
    head = first_bytes(path)
    with open_bytes(path) as (stream, _):
        yield decoded(stream, head)
