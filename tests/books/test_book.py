"""From a book's columns to the objects that are priced. No pricer is compiled here."""

import jax
import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._books import pricer, runner
from pijax._books.book import read_book
from pijax._books.valuation import price_rows
from pijax._io import files
from pijax._io.read_options import ReadOptions
from pijax._io.writing import write_table

ROW = {"kind": "put", "strike": 100, "maturity": 1, "spot": 90, "vol": 0.2, "contract": "European"}
HESTON = {"v0": 0.04, "kappa": 2, "theta": 0.09, "xi": 0.5, "rho": -0.7}
PUT = {"strike": 100, "maturity": 1, "kind": "put"}


@pytest.fixture(autouse=True)
def calls():
    """Stands in for the pricer: each price is the spot, and each call is recorded."""

    def run(function, contract, market, model, method, accuracy):
        calls.append((contract, market, model))
        return dict.fromkeys(pricer.RESULTS, market.spot) | {"vega": None}

    calls = []
    token = runner.RUNNER.set(run)
    yield calls
    runner.RUNNER.reset(token)


def pieces(source, **given):
    books = read_book(source, ReadOptions(), given)
    return [price_rows(book, pricer.BatchPricer(), lambda rows: None) for book in books]


def priced(*changes, **given):
    return pieces(pd.DataFrame([ROW | change for change in changes]), **given)[0]


def assert_same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    jax.tree.map(np.testing.assert_allclose, found, expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"contract": "Digital", "pays": " Asset"}, pj.Digital(**PUT, pays="asset")),
        (
            {"contract": "Barrier", "lower": 80, "upper": "", "knock": "in", "schedule": "12"},
            pj.Barrier(**PUT, lower=80, knock="in", schedule=12),
        ),
        (
            {"contract": "Asian", "schedule": "0.5 1", "past_fixings": "95", "average": None},
            pj.Asian(**PUT, schedule=[0.5, 1], past_fixings=[95]),
        ),
        (
            {"contract": "Lookback", "strike": "", "extreme": 110},
            pj.Lookback(None, 1, "put", extreme=110),
        ),
        ({"maturity": "12M", "lower": 80}, pj.European(**PUT)),
        (
            {"dividend_times": "0.25 0.5", "dividend_amounts": "1 2"},
            pj.Market(90, dividends=pj.Dividends([0.25, 0.5], [1, 2])),
        ),
        ({"vol": "", "parameters": "vol=30%"}, pj.BlackScholes(0.3)),
        ({"model": "Heston", "parameters": HESTON}, pj.Heston(**HESTON)),
        (
            {"model": "CGMY", "parameters": "c=1, G=5, M = 6, Y=0.5"},
            pj.CGMY(C=1, G=5, M=6, Y=0.5, vol=0.2),
        ),
    ],
    ids=lambda value: "" if isinstance(value, dict) else type(value).__name__,
)
def test_columns_are_the_keywords_of_the_contract_market_and_model(calls, cells, expected):
    assert list(priced(cells)["status"]) == ["ok"]
    assert_same(next(part for part in calls[0] if type(part) is type(expected)), expected)


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"strike": ""}, "strike is missing"),
        ({"contract": "Lookback", "strike": "tbd"}, "strike 'tbd' is not a number"),
        ({"contract": "Barrier"}, "lower"),
        ({"contract": "Barrier", "lower": 120, "upper": 80}, "upper"),
        ({"contract": "Barrier", "lower": 80, "knock": "down"}, "knock must be one of"),
        ({"dividend_times": "0.5"}, "dividend_amounts"),
        ({"model": "sabre"}, "model 'sabre' is not one of"),
        ({"model": "heston", "parameters": "v0=0.04"}, "kappa is missing from the parameters"),
        ({"model": "heston", "parameters": HESTON | {"rho": -2}}, "rho must be"),
        ({"model": "heston", "parameters": HESTON | {"nu": 1}}, "are v0 kappa theta xi rho"),
        ({"parameters": "vol=0.3"}, "another in the parameters"),
        ({"parameters": "0.3"}, "NAME=NUMBER"),
    ],
)
def test_a_row_that_makes_no_option_gets_its_reason(cells, reason):
    table = priced(cells, {})
    assert reason in table["status"][0]
    assert list(table["price"].fillna(0)) == [0, 90]


def test_a_term_that_a_row_has_no_use_for_is_kept_and_mentioned():
    (book,) = read_book(pd.DataFrame([ROW | {"lower": 80}]), ReadOptions(), {})
    assert book.shown["lower"][0] == 80
    assert "european have no use for lower" in "".join(book.notes)


def test_a_contract_column_is_never_overruled_by_a_style_column():
    with pytest.raises(ValueError, match="--column style=contract"):
        priced({"contract": "Barrier", "style": "european", "lower": 80})


def test_a_greek_that_the_model_lacks_is_left_empty():
    assert priced({})["vega"].isna().all()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_long_book_in_pieces_is_the_book_in_one(tmp_path, monkeypatch, suffix):
    late = [None] * 150 + [7] * 50
    book = pd.DataFrame([ROW] * 200).assign(spot=range(1, 201), lots=pd.array(late), note=None)
    book.loc[[49, 50, 199], "note"] = 'two\n"lines"'
    book.loc[:59, "kind"] = "straddle"
    path = tmp_path / f"book{suffix}"
    with path.open("wb") as file:
        write_table([book], file, suffix)
    (whole,) = pieces(path)
    monkeypatch.setattr(files, "PIECE_CELLS", 400)
    several = pieces(path)
    with (tmp_path / "out").open("wb") as file:
        write_table(several, file, ".parquet")
    joined = pd.read_parquet(tmp_path / "out").astype({"lots": "Int64"})
    assert len(several) >= 4
    assert list(joined["price"].dropna()) == list(range(61, 201))
    pd.testing.assert_frame_equal(joined, whole)


def test_later_pieces_are_read_by_what_the_first_settled(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_CELLS", 1)
    row = "put;1.100;01/02/2026;01/01/2026;90;20%"
    first = "put;1.100,5;13/02/2026;01/01/2026;90;20%"
    rows = ["kind;strike;expiry;date;spot;vol", first, *[row] * 120, f"{row};1;2", "Total;9"]
    (tmp_path / "book").write_text("\n".join(rows))
    *_, good, spilled = pd.concat(pieces(tmp_path / "book")).itertuples()
    assert (good.strike, good.expiry, good.status) == (1100, "2026-02-01", "ok")
    assert spilled.status == "the row has more cells than the header"
