"""`price_book`, against the same options as objects. Every one of them has a formula."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._books import terms
from pijax._books.book import read_book
from pijax._books.fitted_market import from_fit
from pijax._books.totals import Totals
from pijax._cli import main
from pijax._io.read_options import ReadOptions

TODAY = "2026-01-02"
MARKET, MODEL = pj.Market(100, 0.05, date=TODAY), pj.BlackScholes(0.2)
GIVEN = {"spot": 100, "rate": 0.05, "vol": 0.2, "date": TODAY}
CALL = {"style": "european", "kind": "C", "strike": 100, "expiry": "2027-01-02"}
CALL_PRICE, CALL_DELTA = 10.450583572185565, 0.6368306511756191


def test_a_mixed_book_keeps_its_index_and_a_bad_row_costs_only_itself():
    starting = CALL | {"style": "ForwardStart", "strike": 1.1}
    rows = [
        CALL,
        {"style": "touch", "expiry": "2027-01-02", "lower": 90, "paid": "hit"},
        starting | {"start": "2026-04-02"},
        CALL | {"style": "barrier", "lower": 90, "pays": "cash"},
        starting | {"start": "2028-01-01"},
        CALL | {"strike": -5},
        CALL | {"expiry": "2025-01-01"},
        {},
    ]
    index = pd.MultiIndex.from_product([["x", "x"], [3, 2, 1, 0]], names=["desk", None])
    book = pd.DataFrame(rows, index).assign(expiry=lambda b: pd.to_datetime(b.expiry))
    book["owner"] = [{"an": "object"}, *[None] * 7]
    before = book.copy()
    found = pj.price_book(book, **GIVEN)
    contracts = [
        pj.Touch(1, 90, paid="hit"),
        pj.ForwardStart(1.1, 90 / 365, 1, "call"),
        pj.Barrier(100, 1, "call", 90, pays="cash"),
    ]
    expected = [CALL_PRICE, *(pj.price(contract, MARKET, MODEL) for contract in contracts)]
    np.testing.assert_allclose(found.price, expected + [np.nan] * 4, rtol=1e-12)
    reasons = ["ok"] * 4 + ["start must be", "strike must be", "expired", "style is missing"]
    assert all(map(str.startswith, found.status, reasons)), found.status
    pd.testing.assert_frame_equal(found[["expiry", "owner"]], book[["expiry", "owner"]])
    pd.testing.assert_frame_equal(book, before)
    assert list(found.columns[: book.shape[1]]) == list(book.columns)
    assert not {"desk", "pijax row number"} & set(found.columns)


def test_a_term_may_be_the_index_and_the_model_an_object():
    book = pd.DataFrame([CALL]).set_index("strike")
    found = pj.price_book(book, spot=100, rate=0.05, date=dt.date(2026, 1, 2), model=MODEL)
    assert found.price[100] == pytest.approx(CALL_PRICE)
    assert list(pj.price_book(book[:0], **GIVEN).columns)[-2:] == ["rho", "status"]


def read(rows, date=None, **given):
    (book,) = read_book(pd.DataFrame(rows), ReadOptions(), {"spot": 100.0} | given, date)
    return book


def test_a_time_of_day_counts_in_a_book():
    times = [
        ("2026-01-02 16:00", "2026-01-02 10:00"),
        ("2026-01-02 16:00 ET", "2026-01-02T20:00Z"),
        ("2026-01-03", "2026-01-02 10:00"),
    ]
    book = read([CALL | {"expiry": expiry, "date": date} for expiry, date in times], vol=0.2)
    np.testing.assert_allclose(book.inputs.maturity * 365 * 24, [6, 1, 24])


def test_a_maturity_may_be_a_column_of_timedeltas():
    rows = {"kind": "C", "strike": 100, "maturity": pd.to_timedelta(["73D", "12h", None])}
    np.testing.assert_allclose(read(rows, vol=0.2).inputs.maturity, [0.2, 0.5 / 365, np.nan])


def test_a_list_in_a_cell_may_hold_dates():
    row = CALL | {"style": "bermudan", "schedule": "2025-12-01 3M 2026-07-01", "vol": 0.2}
    values = read([row], dt.datetime(2026, 1, 2)).inputs.iloc[0].dropna().to_dict()
    option, _ = terms.prepare(*terms.build(values))
    np.testing.assert_allclose(option.contract.schedule, [-32 / 365, 0.25, 180 / 365])
    undated = {name: value for name, value in row.items() if name != "expiry"} | {"maturity": 1}
    assert "schedule holds dates: give today's" in read([undated]).faults[0]


def test_a_vol_in_currency_is_not_taken_for_percent():
    row = CALL | {"date": TODAY, "vol": 0.2}
    book = read([row, row | {"model": "cev", "vol": 20, "parameters": "beta=0"}])
    assert (list(book.faults), list(book.inputs.vol)) == (["", ""], [0.2, 20])


def test_a_local_vol_fit_keeps_its_forwards_and_vols_on_their_days():
    rates = pj.Curve([0.1, 0.5, 1], [0.01, 0.02, 0.04])
    table = pj.LocalVol([0.1, 0.5, 1], [100], [[0.5], [0.3], [0.2]])
    facts = dict.fromkeys(pj.SavedFit.__dataclass_fields__)
    fit = pj.SavedFit(
        **facts | {"model": table, "market": pj.Market(100, rates), "date": dt.date(2026, 1, 2)}
    )
    later = from_fit(fit, np.array([0.8]), dt.date(2026, 3, 16))  # a fifth of a year on
    np.testing.assert_allclose(later["rate"].times, [0.3, 0.8])
    np.testing.assert_allclose(later["rate"].values, [0.0225, (0.3 * 0.0225 + 0.5 * 0.06) / 0.8])
    np.testing.assert_allclose(later["fit"].model.times, [0.3, 0.8])
    np.testing.assert_allclose(later["fit"].model.values, [[0.3], [0.2]])


def totals_in(summary):
    rows = (line.split() for line in summary.splitlines())
    return {row[0]: [float(cell) for cell in row[1:4]] for row in rows if row[0] in ("AA", "BB")}


def test_the_command_totals_each_underlying_as_price_book_does(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    held = [("AA", 3), ("BB", -2), (" aa", 4), ("AA", "many")]
    book = pd.DataFrame([CALL | {"ticker": name, "quantity": count} for name, count in held])
    book.to_csv(tmp_path / "book.csv", index=False)
    options = [f"--{name}={value}" for name, value in GIVEN.items()]
    assert main(["price", str(tmp_path / "book.csv"), *options]) == 0
    summary = capsys.readouterr().err
    assert totals_in(summary) == {
        "AA": pytest.approx([2, 7 * CALL_PRICE, 7 * CALL_DELTA]),
        "BB": pytest.approx([1, -2 * CALL_PRICE, -2 * CALL_DELTA]),
    }
    assert "for want of a price or a quantity: 1." in summary
    assert pj.price_book(tmp_path / "book.csv", **GIVEN).attrs["summary"] == summary.strip()


def test_totals_add_across_processes_but_never_across_spots():
    results = {"price": 1.0, "delta": 0.5, "gamma": 0, "vega": np.nan, "theta": 0, "rho": 0}
    part = Totals()
    priced = pd.DataFrame({"spot": [90.0, 110.0], "status": "ok"} | results)
    part.add(pd.DataFrame({"quantity": [2.0, 3.0]}), priced)
    both = Totals.of_parts([part.as_json(), Totals().as_json(), part.as_json()])
    assert both.sums.delta.to_dict() == {"spot 90": 2, "spot 110": 3}
    assert "The whole book is worth 10." in both.lines()


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"lowr": 90}, TypeError, "no argument 'lowr'"),
        ({"spot": [90, 100]}, ValueError, "make spot a column"),
        ({"date": None}, ValueError, "give today's with --date"),
        ({"model": pj.BlackScholes([0.1, 0.2])}, ValueError, "model must serve every row"),
    ],
)
def test_a_mistake_in_an_argument_is_named(given, error, message):
    with pytest.raises(error, match=message):
        pj.price_book(pd.DataFrame([CALL]), **GIVEN | given)


def test_a_price_of_zero_or_less_is_for_each_rows_model_to_judge():
    row = {"kind": "C", "spot": -1, "strike": -1, "maturity": 1, "vol": 20}
    rows = [row | {"model": "bachelier"}, row | {"model": "bs", "vol": 0.2}]
    found = pj.price_book(pd.DataFrame(rows))
    assert found.price[0] == pytest.approx(20 / np.sqrt(2 * np.pi))
    assert found.status[1] == "strike must be finite and positive (> 0)"
