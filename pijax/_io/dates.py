"""Dates as people and programs spell them."""

import contextlib
import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterable

from pijax._io import times
from pijax._io.cells import text

# In the form that each language has in a date, and without accents.
_MONTHS = [
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b")
# The words that join a date to its parts or its time, as in "14 de marzo de 2026 a las 7:34".
_JOINING = re.compile(
    r"\b(at|of|de|del|a|as|las?|um|om|alle|ore|kl|o|r|saat)\b|[@年月日년월일]"
    r"|\b[\N{CYRILLIC SMALL LETTER GHE}\N{CYRILLIC SMALL LETTER VE}]\b"
)
_LONGEST = 100

_Parts = tuple[str, str | int, str]  # year, month, day


def readings(cell: object) -> dict[bool, dt.date]:
    """The cell's date if days come first (True) and if months do (False), where it has one."""
    if counted := times.from_count(cell):
        return {True: counted.date(), False: counted.date()}
    spelled = _ORDINAL.sub("", _WEEKDAY.sub("", times.without_time(text(cell)).casefold()))
    spelled = _without_accents(_JOINING.sub(" ", re.sub("[àá]", "a", spelled[:_LONGEST])))
    spelled = spelled.strip(" ,.\t")
    # A spreadsheet takes 20260304 for a number, and may group its digits.
    if re.fullmatch(r"(19|20|21)([,. '])\d{3}\2\d{3}", spelled):
        spelled = re.sub(r"\D", "", spelled)
    if digits := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.\d*)?", spelled):
        day = _date(digits[1], digits[2], digits[3])
        return {True: day, False: day} if day else {}
    found = {}
    for day_first in (True, False):
        parts = _parts(spelled, day_first)
        if parts and (day := _date(*parts)):
            found[day_first] = day
    return found


def orders(cells: Iterable[object]) -> set[bool]:
    """The orders that some cell proves, by being a date in that order alone."""
    return {order for found in map(readings, cells) if len(found) == 1 for order in found}


def date(spelled: object, name: str) -> dt.date:
    """One date given by the user, in any spelling that has a single meaning."""
    found = set(readings(spelled).values())
    if len(found) != 1:
        raise ValueError(f"{name} must be a date as YYYY-MM-DD, not {spelled!r}")
    return found.pop()


def _without_accents(spelled: str) -> str:
    if spelled.isascii():
        return spelled
    letters = unicodedata.normalize("NFD", spelled.replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _parts(spelled: str, day_first: bool) -> _Parts | None:
    if not re.fullmatch(r"(?:[^\W_]|[\s,./'-])+", spelled):
        return None
    parts = re.findall(r"\d+|[^\W\d]+", spelled)
    if len(parts) != 3:
        return None
    first, second, third = parts
    if first.isalpha():
        return third, _month(first), second
    month = _month(second) if second.isalpha() else second
    if len(first) == 4:
        return first, month, third
    # Nobody who writes 04.03.2025 means April.
    if day_first or second.isalpha() or "." in spelled:
        return third, month, first
    return third, first, second


@functools.lru_cache(maxsize=256)
def _month(name: str) -> int:
    """The month's number, or 0. This does not depend on the locale, as strptime would."""
    found = {
        number
        for language in _MONTHS
        for number, month in enumerate(language.split(), start=1)
        if len(name) >= 3 and month.startswith(name)
    }
    return found.pop() if len(found) == 1 else 0


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) == 2:
        year = ("20" if year < "80" else "19") + year
    with contextlib.suppress(ValueError, OverflowError):
        if 1900 <= int(year) < 2200:
            return dt.date(int(year), int(month), int(day))
    return None
