"""The encoding of a text file, found without holding the file in memory."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from pijax._io.read_options import AmbiguousError

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def find_encoding(file: BinaryIO, given: str | None) -> tuple[str, list[str]]:
    """An encoding that reads the whole file, and a note if it had to be inferred."""
    declared = given or _declared(next(blocks(file), b""))
    try:
        io.TextIOWrapper(io.BytesIO(), declared or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {given!r} is not the name of an encoding") from None
    line = _first_bad_line(file, declared or "utf-8")
    if line is None:
        return declared or "utf-8", []
    if not declared and all(map(_looks_western, blocks(file))):
        note = "The file is not UTF-8, and was read as Windows-1252. --encoding names another."
        return "cp1252", [note]
    raise AmbiguousError(
        f"line {line} is not {declared or 'UTF-8'} text: name the file's encoding with "
        "--encoding (such as cp1252, cp1251, gbk or cp932), or save it as UTF-8"
    )


def blocks(file: BinaryIO) -> Iterator[bytes]:
    """The whole file, from its start, a megabyte at a time."""
    file.seek(0)
    return iter(lambda: file.read(2**20), b"")


def _first_bad_line(file: BinaryIO, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in blocks(file):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:  # UTF-16 was named, and the file has no mark
        return line
    return None


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads each ASCII character.
    start = data[:400]
    for encoding, padding in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if padding.count(0) > 0.7 * len(padding):
            return encoding
    return None


def _looks_western(data: bytes) -> bool:
    """Western text has accents here and there; other scripts are runs of high bytes.

    A file with valid UTF-8 characters as well is a mixture, which no one encoding reads.
    """
    runs = re.findall(rb"[\x80-\xff]+", data)
    return not any(
        len(run) > 2 or run.decode("utf-8", "ignore") or "\ufffd" in run.decode("cp1252", "replace")
        for run in set(runs)
    )
