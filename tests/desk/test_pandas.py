import gc
import warnings

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._core.indexes import INDEXES

MARKET, MODEL = pj.Market(100, 0.05, date="2026-01-02"), pj.BlackScholes(0.2)
BOOK = pd.DataFrame(
    {"strike": [90, 110], "kind": ["C", " PUT"], "expiry": ["2026-06-19", "2026-09-18"]},
    index=pd.Index(["<b>", "a"], name="trade"),
)


def options(book=BOOK):
    return pj.European(book.strike, book.expiry, book.kind)


@pytest.mark.parametrize("column", BOOK)
def test_to_frame_keeps_the_index_of_any_one_series(column):
    given = [BOOK[name] if name == column else list(BOOK[name]) for name in BOOK]
    contract = pj.European(given[0], given[2], given[1]).replace()
    frame = pj.greeks(contract, MARKET, MODEL, "delta").to_frame()
    pd.testing.assert_index_equal(frame.index, BOOK.index)
    assert frame.delta["<b>"] > 0 > frame.delta["a"]


def test_the_index_repeats_along_a_ladder_and_dates_are_a_column():
    risk = pj.greeks(options(), MARKET.replace(spot=[[90], [100]]), MODEL, "delta")
    frame = risk.to_frame(expiry=options().maturity)
    assert list(frame.index) == ["<b>", "a"] * 2
    assert list(frame.expiry) == list(pd.to_datetime(BOOK.expiry)) * 2


REVERSED = BOOK.strike[::-1]
DISAGREEMENTS = {
    "one contract": lambda: pj.European(REVERSED, 1, BOOK.kind),
    "replace": lambda: options().replace(strike=REVERSED),
    "market": lambda: pj.price(options(), MARKET.replace(spot=REVERSED), MODEL),
    "model": lambda: pj.price(options(), MARKET, pj.BlackScholes(REVERSED / 500)),
    "quotes": lambda: pj.implied_vol(REVERSED / 10, options(), MARKET),
    "quantity": lambda: pj.Portfolio([(REVERSED, options())]),
    "curve": lambda: pj.Curve(BOOK.expiry, REVERSED / 5000),
    "column": lambda: pj.greeks(options(), MARKET, MODEL, "delta").to_frame(strike=REVERSED),
}


@pytest.mark.parametrize("where", DISAGREEMENTS)
def test_series_whose_indexes_disagree_are_refused(where):
    with pytest.raises(ValueError, match="indexes disagree: at position 0"):
        DISAGREEMENTS[where]()


def test_a_curve_has_an_index_of_its_own():
    rates = pj.Curve(pd.Series([1.0, 2.0]), pd.Series([0.05, 0.05]))
    np.testing.assert_allclose(
        pj.price(options(), MARKET.replace(rate=rates), MODEL), pj.price(options(), MARKET, MODEL)
    )


def test_an_index_is_forgotten_with_its_contract():
    gc.collect()
    before, contract = len(INDEXES), options()
    assert len(INDEXES) > before
    del contract
    gc.collect()
    assert len(INDEXES) == before


def test_kinds_are_read_as_files_spell_them():
    kinds = ["C", "Call", "PUT", "p", 1, -1.0, "CE"]
    assert pj.European(100, 1, kinds).kind.tolist() == [1, 1, -1, -1, 1, -1, 1]
    assert pj.European(100, 1, "P").kind == -1
    assert pj.European(100, 1, BOOK.kind.astype("category")).kind.tolist() == [1, -1]


@pytest.mark.parametrize("dtype", [float, "Float64", object])
def test_a_gap_is_refused_with_its_place(dtype):
    strikes = pd.Series([90, np.nan if dtype is float else pd.NA], BOOK.index, dtype)
    with pytest.raises(ValueError, match=r"strike .* nan at index \[1\] \(label a\).*price_book"):
        pj.European(strikes, 1, "put")


SLIPS = {
    "vol is 20, which is 2,000%": lambda: (100, 1, 0.05, 20),
    r"vol is 20 at index \[1\]": lambda: (100, 1, 0.05, [0.2, 20]),
    "rate is 5, .* 0.05": lambda: (100, 1, 5, 0.2),
    r"rate is 3 at index \[0\]": lambda: (100, 1, pj.Curve([1, 2], [3, 4]), 0.2),
    'maturity is 365, .*"365D"': lambda: (100, 365, 0.05, 0.2),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_of_units_gets_one_warning_at_the_users_line_and_a_price(message):
    strike, maturity, rate, vol = SLIPS[message]()
    with pytest.warns(UserWarning, match=message) as caught:
        found = pj.price(
            pj.European(strike, maturity, "call"), pj.Market(100, rate), pj.BlackScholes(vol)
        )
    assert [warning.filename for warning in caught] == [__file__]
    assert np.all(found > 0)


def test_large_values_that_are_meant_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        made = pj.European(100, 30, "put"), pj.Market(100, 0.5), pj.BlackScholes(3), pj.CEV(20, 0)
    assert made[-1].vol == 20


def test_objects_print_as_the_calls_that_make_them():
    assert repr(options()) == (
        "European(strike=[90, 110], maturity=['2026-06-19', '2026-09-18'], kind=['call', 'put'])"
    )
    assert repr(pj.Bermudan(np.arange(1, 101), "3M", "put", 4)) == (
        "Bermudan(strike=[1, 2, ..., 100] (100), maturity=0.25, kind='put', schedule=4)"
    )
    market = MARKET.replace(rate=pj.Curve(["1Y", "2030-01-01 16:00"], [0.03, 0.04]))
    assert max(map(len, repr(market).splitlines())) <= 100
    assert repr(eval(repr(market), vars(pj))) == repr(market)


def test_a_notebook_gets_a_table_in_which_labels_stay_text():
    risk = pj.greeks(options(), MARKET, MODEL, "delta")
    for page in (options()._repr_html_(), risk._repr_html_()):
        assert page.count("<tr>") == 3
        assert "<td>&lt;b&gt;</td>" in page
    assert pj.European(np.arange(1, 10**5), 1, "put")._repr_html_().count("<tr>") == 14
