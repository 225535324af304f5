"""Reading text as people save it, and writing it so that a crash leaves the old file whole."""

import codecs
import os
import stat
import sys
import zlib
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from .errors import LumaError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, *, errors: str = "strict") -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        if path.exists() and not path.is_file():
            raise LumaError(f"{path} is not a regular file.")
        if path.stat().st_size > max_bytes:
            raise LumaError(f"{path} is larger than the limit of {max_bytes >> 20} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise LumaError(f"Cannot read {path}: {error.strerror}.") from error

    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, errors).lstrip("\ufeff").rstrip("\0\x1a")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise LumaError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from error
    if "\0" in text:
        raise LumaError(f"{path} is not a text file.")
    return text


def read_descriptor(fd: int, max_bytes: int) -> bytes:
    """All of a file that another process has passed us. It is closed, whatever it is."""
    try:
        status = os.fstat(fd)
        if not stat.S_ISREG(status.st_mode) or status.st_size > max_bytes:
            raise LumaError(f"it is not a file of at most {max_bytes >> 20} MB")
        return os.pread(fd, status.st_size, 0)
    finally:
        os.close(fd)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats all begin with ASCII, which shows the byte order by where its zeros fall.
    zeros = tuple(byte == 0 for byte in data[:4])
    if zeros == (False, True, False, True):
        return "utf-16-le"
    return "utf-16-be" if zeros == (True, False, True, False) else "utf-8"


def write_atomically(path: Path, data: bytes) -> None:
    """Replace a file so that a kill, a full disk or a power cut leaves the old or the new."""
    draft = path.with_name(f".{path.name[:200]}.draft")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    sync(path.parent)


def copy_durably(source: Path, destination: Path) -> None:
    import shutil

    try:
        shutil.copytree(source, destination)
        for path in (*destination.rglob("*"), destination):
            sync(path)
    except OSError as error:
        shutil.rmtree(destination, ignore_errors=True)
        if isinstance(error, shutil.Error):
            raise OSError(error.args[0][0][2]) from error
        raise


def sync(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


def stop_interning_paths() -> None:
    """For a process that runs for weeks, and makes up names for files all the while.

    pathlib interns each. That doubles Python's table of such strings, and 3.12.3 never frees them.
    """
    sys.intern = str


def checksum(text: str) -> str:
    """Tells apart the files for two texts that look alike once they are made fit for a name."""
    return f"{zlib.crc32(os.fsencode(text)):08x}"


def escape_path(path: str | Path) -> str:
    return quote(os.fsencode(path))


def file_uri(path: str | Path) -> str:
    return "file://" + escape_path(path)


def path_of(uri: str) -> str | None:
    """The path that a file URI names, or None for any other URI."""
    if not uri.startswith("file:"):
        return None
    rest = uri.removeprefix("file:")
    if rest.startswith("//"):
        rest = "/" + rest[2:].partition("/")[2]
    # serd writes a percent sign as two.
    return os.fsdecode(unquote_to_bytes(os.fsencode(rest.replace("%%", "%25"))))
