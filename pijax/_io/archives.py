"""The file inside a gzip, bzip2, xz or zip archive, unpacked in memory up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from pijax._io.limits import check_size, damage
from pijax._io.read_options import AmbiguousError

_STREAMS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
ZIP = b"PK\x03\x04"
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError)
_DAMAGED = "the file is a damaged workbook or archive, or one that needs a password"
_UNIT = "bytes once unpacked"


def is_archive(file: BinaryIO, most_bytes: int) -> bool:
    """A workbook is a zip file too, and is measured here, but is no archive."""
    start = _start(file)
    if not start.startswith(ZIP):
        return any(re.match(mark, start) for mark in _STREAMS)
    with damage(_DAMAGED, *ZIP_ERRORS), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    check_size(sum(member.file_size for member in members), most_bytes, _UNIT)
    return all(member.filename != "[Content_Types].xml" for member in members)


def unpack(
    file: BinaryIO, name: str, wanted: str | None, most_bytes: int
) -> tuple[BinaryIO, str, str | None]:
    """The file inside, its name, and `wanted` if that did not choose it among several."""
    start = _start(file)
    if start.startswith(ZIP):
        with damage(_DAMAGED, *ZIP_ERRORS):
            archive = zipfile.ZipFile(file)
        member = _choose(archive.namelist(), wanted)
        content = _read(lambda: archive.open(member), most_bytes)
        return content, PurePosixPath(member).name, None if wanted == member else wanted
    opener = next(opener for mark, opener in _STREAMS.items() if re.match(mark, start))
    return _read(lambda: opener(file), most_bytes), re.sub(r"\.(gz|bz2|xz)$", "", name), wanted


def _start(file: BinaryIO) -> bytes:
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    return start


def _choose(names: list[str], wanted: str | None) -> str:
    # macOS adds hidden files of its own.
    files = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in files if not re.search(r"(?i)readme|licen[cs]e|\.(pdf|md)$", name)]
    if wanted in files:
        return wanted
    if len(tables) > 1:
        raise AmbiguousError(
            f"the archive holds several files, {tables[:20]}: choose one with --sheet"
        )
    if not tables:
        raise ValueError("the archive holds no table")
    return tables[0]


def _read(opened: Callable[[], Any], most_bytes: int) -> BinaryIO:
    """An archive can lie about its size, so the bytes are counted as they come."""
    content = io.BytesIO()
    with damage(_DAMAGED, *ZIP_ERRORS), opened() as stream:
        while content.tell() <= most_bytes and (block := stream.read(2**20)):
            content.write(block)
    check_size(content.tell(), most_bytes, _UNIT)
    return content
