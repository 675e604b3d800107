"""Which terms each row of a book has a use for, by its contract and its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books import terms
from pijax._books.terms import PARAMETERS
from pijax._io import headers
from pijax._io.table import Table

# The numbers that the plainest book has a column for.
NUMBERS = ("spot", "strike", "rate", "dividend_yield", "vol")


def with_parameters(table: Table, inputs: pd.DataFrame, given: Mapping[str, Any]) -> pd.DataFrame:
    """Give each of the models' keywords a column, in place of the one that lists them."""
    listed = [row or {} for row in inputs.pop("parameters")]
    for model in inputs["model"].unique():
        takes, of_model = terms.parameters_of(model), (inputs["model"] == model).to_numpy()
        allowed = set(takes)
        strange = np.array([not allowed.issuperset(row) for row in listed], dtype=bool)
        table.fault(of_model & strange, f"the parameters of {model} are {' '.join(takes)}")
    for name in {name for row in listed for name in row}.intersection(PARAMETERS):
        values = pd.Series([row.get(name, np.nan) for row in listed], dtype=float)
        if name in table and "parameters" in table:
            differ = (values - inputs[name]).abs().to_numpy() > 0
            table.fault(differ, f"{name} has one value in its column and another in the parameters")
        if name not in given:
            inputs[name] = values.fillna(inputs[name]) if name in inputs else values
    return inputs


def keep_what_is_used(
    table: Table, inputs: pd.DataFrame, faults: Mapping[str, NDArray[np.object_]]
) -> list[str]:
    """Blank the terms that a row has no use for, with a note, and fault the rows that lack one."""
    notes = []
    for style, model in inputs[["style", "model"]].dropna().drop_duplicates().to_numpy():
        rows = ((inputs["style"] == style) & (inputs["model"] == model)).to_numpy()
        keywords = terms.keywords(style, model)
        for name in inputs.columns.difference([*keywords, "style", "model"]):
            if inputs[name][rows].notna().any():
                whose = model if name in PARAMETERS else style
                notes.append(f"Rows that are {whose} have no use for {name}, so it is not read.")
                inputs.loc[rows, name] = None
        for name, needed in keywords.items():
            table.fault(rows, faults.get(name, ""))
            expected = name == "kind" or (name in NUMBERS and "parameters" not in table)
            if needed and expected and name not in inputs:
                also = "" if name == "strike" else f", or give --{name} for every row"
                raise headers.missing(name, table.sheet.header, also)
            if needed:
                blank = inputs[name].isna().to_numpy() if name in inputs else True
                where = " from the parameters" if name in PARAMETERS and name not in table else ""
                table.fault(rows & blank, f"{name} is missing{where}")
    return notes
