"""The text of one cell, as people type it."""

import re
import unicodedata

import pandas as pd

_BLANKS = {
    "",
    "-",
    "--",
    "---",
    "\N{EN DASH}",
    "\N{EM DASH}",
    "n/a",
    "na",
    "#n/a",
    "nan",
    "null",
    "<empty>",
}


def text(cell: object) -> str:
    """The cell without stray spaces or full-width forms, and "" if it stands for no value."""
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    plain = unicodedata.normalize("NFKC", str(cell)).strip()
    return "" if plain.casefold() in _BLANKS else plain


def key(name: object) -> str:
    """A name without case, spaces, punctuation or a unit in brackets: "Vol. (%)" is "vol"."""
    folded = text(name).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[].*?[)\]]", "", folded))


def quoted(cell: object) -> str:
    """The cell as a message shows it: short, and with control characters made visible."""
    shown = str(cell).strip()
    return repr(shown if len(shown) <= 40 else shown[:37] + "...")
