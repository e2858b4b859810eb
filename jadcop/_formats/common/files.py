"""From a path to text, and from bytes to a path: compression, encodings and atomic writes."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import re
import shutil
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.messages import Guess, Place, warn

PathLike = str | os.PathLike[str]

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_MAGIC = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY|\x17rE)", "lzma": rb"\xfd7zXZ\0"}
# UTF-32's marks begin with UTF-16's. Without a mark, the zero bytes of ASCII tell the width.
_MARKS = {
    "utf-8": rb"\xef\xbb\xbf",
    "utf-32-le": rb"\xff\xfe\0\0|[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\xfe\xff|\0\0\0[^\0]",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
}
_DECLARED = rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)"""


@dataclass(frozen=True)
class TextFile:
    """Decoded text with Unix line ends. Standard input has no path."""

    name: str
    path: Path | None
    text: str


def display(path: PathLike) -> str:
    name = os.fspath(path)
    return name if name.isprintable() and name else repr(name)


def uncompressed_name(path: PathLike) -> str:
    stem, suffix = os.path.splitext(path)
    return stem if suffix.lower() in COMPRESSORS else stem + suffix


def extension(path: PathLike) -> str:
    return os.path.splitext(uncompressed_name(path))[1].lower()


def read(path: PathLike, encoding: str | None = None, *, may_be_empty: bool = False) -> TextFile:
    """The text of a file, or of standard input if `path` is "-"."""
    piped = os.fspath(path) == "-"
    name = "standard input" if piped else display(path)
    with Place(name):
        text = _decode(_decompress(_stored_bytes(None if piped else path)), encoding)
        # Old DOS editors end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            raise InputError("this is binary data, not a problem file")
        if not may_be_empty and (not text or text.isspace()):
            raise InputError("it is empty")
    return TextFile(name, None if piped else Path(path), text)


def compress(path: PathLike, data: bytes) -> bytes:
    module = COMPRESSORS.get(os.path.splitext(path)[1].lower())
    if module is None:
        return data
    # Without a time stamp, the same problem gives the same bytes.
    options = {"mtime": 0} if module == "gzip" else {}
    return importlib.import_module(module).compress(data, **options)


def check_destination(path: Path) -> None:
    """Refuse a file that cannot be written, before the work that would fill it."""
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write it: it is a folder")
    if not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write it: {path.parent} is no writable folder")


def encoded(text: str) -> bytes:
    # Only a lone surrogate needs the handler, which spells it as JSON does.
    return text.encode("utf-8", "backslashreplace")


def write(path: PathLike, data: bytes) -> None:
    """To a file, compressed as its name says; or to standard output if `path` is "-"."""
    if os.fspath(path) == "-":
        write_output(data)
    else:
        write_atomically(path, compress(path, data))


def write_atomically(path: PathLike, data: bytes) -> None:
    """Leave either the old file or the whole new one, never a part."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must not be replaced.
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        raise InputError(f"{display(path)}: cannot write it: {_reason(error)}") from None


def write_output(data: bytes) -> None:
    """Write UTF-8 to standard output, whatever the terminal's encoding."""
    try:
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()
            sys.stdout.buffer.write(data)
        else:
            sys.stdout.write(data.decode())
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"standard output: cannot write it: {_reason(error)}") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".jadcop-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _stored_bytes(path: PathLike | None) -> bytes:
    try:
        if path is None:
            if not hasattr(sys.stdin, "buffer"):
                return sys.stdin.read(limits.FILE_BYTES + 1).encode() if sys.stdin else b""
            return _read_within_limit(sys.stdin.buffer, "it holds")
        with open(path, "rb") as stream:
            limits.check(os.fstat(stream.fileno()).st_size, limits.FILE_BYTES, "it has {} bytes")
            return _read_within_limit(stream, "it holds")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {_reason(error)}") from None


def _read_within_limit(stream: IO[bytes], verb: str) -> bytes:
    blocks, size = [], 0
    while block := stream.read(2**20):
        blocks.append(block)
        size += len(block)
        if size > limits.FILE_BYTES:
            raise InputError(f"{verb} more than the limit of {limits.FILE_BYTES:,} bytes")
    return b"".join(blocks)


def _decompress(data: bytes) -> bytes:
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a zip archive; unpack it first")
    for name, magic in _MAGIC.items():
        if re.match(magic, data):
            module = importlib.import_module(name)
            try:
                with module.open(io.BytesIO(data)) as stream:
                    return _read_within_limit(stream, "it decompresses to")
            except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
                raise InputError(f"its {name} data is damaged: {_reason(error)}") from None
    return data


def _decode(data: bytes, encoding: str | None) -> str:
    if encoding is None:
        encoding = next((name for name, mark in _MARKS.items() if re.match(mark, data)), None)
    if encoding is None and (declared := re.match(_DECLARED, data)):
        # The declaration was legible as ASCII, so one that says UTF-16 is stale.
        name = declared[1].decode()
        encoding = None if name.lower().startswith(("utf", "us-ascii")) else name
    try:
        text = data.decode(encoding or "utf-8")
        text.encode()
        return text
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding") from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if encoding is not None:
        raise InputError(f"line {line} is not valid {encoding}; name the right one with --encoding")
    warn(
        Guess(f"line {line} is not UTF-8, so it is read as Windows-1252; --encoding names another")
    )
    # Only the stray bytes: the rest of a file that was edited twice may well be UTF-8.
    legacy = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(legacy)
