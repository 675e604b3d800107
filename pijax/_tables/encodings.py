"""From the bytes of a text file to its characters."""

import codecs
import re

from pijax._tables.hints import AmbiguousError

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be inferred."""
    declared = encoding or _declared(data)
    try:
        return data.decode(declared or "utf-8").removeprefix("\ufeff"), []
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not the name of an encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if not declared and _looks_western(data):
        note = "The file is not UTF-8, and was read as Windows-1252. --encoding names another."
        return data.decode("cp1252"), [note]
    raise AmbiguousError(
        f"line {line} is not {declared or 'UTF-8'} text: name the file's encoding with "
        "--encoding (such as cp1252, cp1251, gbk or cp932), or save it as UTF-8"
    )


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
