"""The one place where input is read and decoded, and where output replaces a file."""

from __future__ import annotations

import codecs
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kokan.support import limits
from kokan.support.endings import if_killed
from kokan.support.errors import KokanError, SourceError, UsageError

STDIN_NAME = "<stdin>"

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_outputs: dict[tuple[int, int], str] = {}  # the option that names each, by its device and inode


class Source:
    """Text with "\\n" line ends, and the name that errors call it by."""

    __slots__ = ("made_from", "name", "text")

    def __init__(self, text: str, name: str = "<string>", made_from: Source | None = None) -> None:
        self.text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.name = name
        self.made_from = made_from  # the text that this is a translation of

    def error(self, line: int, column: int, message: str) -> SourceError:
        lines = self.text.split("\n", line)
        excerpt = lines[line - 1] if 0 < line <= len(lines) else ""
        return SourceError(message, self.name, line, column, excerpt)

    def error_at_offset(self, offset: int, message: str) -> SourceError:
        line_start = self.text.rfind("\n", 0, offset) + 1
        return self.error(self.text.count("\n", 0, offset) + 1, offset - line_start + 1, message)


def decode(data: bytes) -> str:
    """Decodes UTF-8, 16 or 32. Bytes of a legacy code page survive as surrogates."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # Our formats all start in ASCII, which gives away UTF-16 that has no mark.
    if len(data) >= 4 and data[1] == data[3] == 0 != data[0]:
        return data.decode("utf-16-le", "replace")
    if len(data) >= 4 and data[0] == data[2] == 0 != data[1]:
        return data.decode("utf-16-be", "replace")
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def display_name(path: str) -> str:
    return STDIN_NAME if path == "-" else path


def reserve_output(path: str, option: str) -> None:
    """Says that the file is to be written. From then on it is refused as an input, under any name."""
    with suppress(OSError):
        if path != "-" and stat.S_ISREG((status := os.stat(path)).st_mode):
            _outputs[status.st_dev, status.st_ino] = option


def refuse_if_output(status: os.stat_result, name: str) -> None:
    if option := _outputs.get((status.st_dev, status.st_ino)):
        raise UsageError(f"{option} would replace the input {name}; name another file")


def read_bytes(path: str, limit: int = limits.INPUT_BYTES) -> bytes:
    """The contents of a file, or of standard input for "-"."""
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            refuse_if_output(os.fstat(file.fileno()), display_name(path))
            if file.isatty():
                print(
                    "Reading from the terminal. End with Ctrl-D, or name a file.", file=sys.stderr, flush=True
                )
            data = file.read(limit + 1)
    except OSError as error:
        raise KokanError(f"cannot read {display_name(path)}: {error.strerror}") from None
    if len(data) > limit:
        raise KokanError(f"{display_name(path)} is larger than the limit of {limit >> 20} MiB")
    return data


def source_from_bytes(data: bytes, name: str) -> Source:
    """Refuses empty input, so that a failure early in a pipe fails the whole pipe."""
    source = Source(decode(data), name)
    if not source.text or source.text.isspace():
        cause = "; did an earlier tool in the pipe fail?" if name == STDIN_NAME else ""
        raise source.error(1, 1, f"the input is empty{cause}")
    return source


def read_source(path: str, limit: int = limits.INPUT_BYTES) -> Source:
    return source_from_bytes(read_bytes(path, limit), display_name(path))


def divert_prints() -> None:
    """From now on `print` goes to standard error, and only `write_output` to standard output."""
    sys.stdout = sys.stderr


def write_output(path: str, content: str | bytes, *, executable: bool = False) -> None:
    """Writes to standard output for "-". A file is replaced whole or not at all."""
    data = encode(content) if isinstance(content, str) else content
    try:
        if path == "-":
            stream = sys.stdout if sys.stdout is not sys.stderr else sys.__stdout__  # see `divert_prints`
            if stream is None:
                raise KokanError("cannot write standard output: it is closed")
            stream.flush()
            stream.buffer.write(data)
            stream.buffer.flush()
        elif os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe, such as /dev/null, must be written and not replaced.
            with open(path, "wb") as device:
                device.write(data)
        else:
            with _replacement(os.path.realpath(path), executable) as fresh, open(fresh, "wb") as file:
                file.write(data)
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if path == "-" else path
        raise KokanError(f"cannot write {name}: {error.strerror}") from None


@contextmanager
def _replacement(path: str, executable: bool) -> Iterator[int]:
    temporary = os.path.join(os.path.dirname(path), f".kokan-{os.urandom(6).hex()}")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL

    def remove() -> None:
        with suppress(FileNotFoundError):
            os.unlink(temporary)

    with if_killed(remove):
        descriptor = os.open(temporary, flags, 0o777 if executable else 0o666)
        try:
            yield descriptor
            if not executable and os.path.exists(path):
                os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
            os.replace(temporary, path)
        finally:
            remove()
