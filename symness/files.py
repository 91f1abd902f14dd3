"""Reading text in the encodings people save it in, and writing files whole or not at all."""

import codecs
import csv
import io
import os
import re
import shutil
import stat
import sys
import threading
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from symness import limits
from symness.errors import InputError, LimitError, shorten, warn
from symness.spelling import verbatim

PathLike: TypeAlias = str | os.PathLike[str]
_MAX_LINKS = 40
_CSV_LIMIT_LOCK = threading.Lock()
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, limit: int = limits.MODEL_FILE_BYTES) -> str:
    """The file's text, with every kind of line end turned into a newline."""
    try:
        with open(path, "rb") as file:
            chunks: list[bytes] = []
            while (chunk := file.read(1 << 20)) and len(chunks) << 20 <= limit:
                chunks.append(chunk)
    except OSError as error:
        raise InputError(f"cannot read {verbatim(path)}: {error.strerror}; check the name") from None
    raw = b"".join(chunks)
    if len(raw) > limit:
        raise LimitError(f"{verbatim(path)} is larger than the limit of {limit // 10**6} MB")
    text = "" if raw.startswith(b"PK\x03\x04") else _decode(raw, path)
    if raw and (not text or "\0" in text):
        raise InputError(f"{verbatim(path)} is not a text file; from a spreadsheet, save it as CSV")
    return re.sub(r"\r+\n|\r", "\n", unicodedata.normalize("NFC", text)).lstrip("\ufeff").rstrip("\x1a")


def _decode(raw: bytes, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in raw:
            return ""
    warn(f"{verbatim(path)} is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8")
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in raw)


def csv_rows(text: str) -> list[list[str]]:
    """Read CSV with cells of any length. The limit in `csv` belongs to the whole process, so it is put back."""
    with _CSV_LIMIT_LOCK:
        before = csv.field_size_limit(2**31 - 1)
        try:
            return list(csv.reader(io.StringIO(text)))
        finally:
            csv.field_size_limit(before)


def _descriptor(path: PathLike) -> int | None:
    """The open file of this process that a name such as /dev/stdout or /dev/fd/3 stands for."""
    name = os.path.abspath(path)
    for _ in range(_MAX_LINKS):
        folder, last = os.path.split(name)
        if last.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def is_stream(path: PathLike) -> bool:
    """Whether it is a pipe, a device or an open file, which can be added to but not replaced."""
    return _descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal into a message. A closed pipe is no fault of the input, and passes."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, f"{error.strerror}; choose another name or place") from None


def _unwritable(path: PathLike, reason: str) -> InputError:
    return InputError(f"cannot write {shorten(os.fspath(path), 200)}: {reason}")


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.touch()
        yield draft
    finally:
        if os.path.exists(draft):
            draft.unlink()


def check_writable(path: PathLike, resuming: bool = False) -> None:
    """Fail before a long computation, not after it. In `resuming` a file, nothing of it is lost."""
    if "\0" in os.fspath(path):
        raise _unwritable(path, "a name cannot hold a null character; choose another")
    if os.path.isdir(path) or not os.path.basename(path):
        raise _unwritable(path, "it is a folder; give a file name")
    with writing(path):
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
            return
        target = Path(os.path.realpath(path))
        try:
            mode = os.stat(path).st_mode
        except (FileNotFoundError, NotADirectoryError):
            if not target.parent.is_dir():
                folder = target.parent if os.path.islink(path) else Path(path).parent
                raise _unwritable(path, f"the folder {verbatim(folder)} does not exist; create it") from None
        else:
            # The mode is looked at too, because the system lets root overwrite anything.
            is_protected = not resuming and not mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
            if not os.access(path, os.W_OK) or is_protected:
                raise _unwritable(path, "it is read-only; choose another name, or make it writable")
        if not is_stream(path):
            with _draft(target):
                pass


def write_whole(path: PathLike, content: str | bytes, resuming: bool = False) -> None:
    check_writable(path, resuming)
    raw = content.encode() if isinstance(content, str) else content
    with writing(path):
        if is_stream(path):
            _add_to_stream(path, raw)
            return
        target = Path(os.path.realpath(path))
        with _draft(target) as draft:
            draft.write_bytes(raw)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


def _add_to_stream(path: PathLike, raw: bytes) -> None:
    """Write to a file that is open already. Opening it again would lose its position and what `>>` has kept."""
    descriptor = _descriptor(path)
    if descriptor == 1 and sys.stdout is not None:
        sys.stdout.flush()
    with open(path if descriptor is None else descriptor, "wb", closefd=descriptor is None) as stream:
        stream.write(raw)
