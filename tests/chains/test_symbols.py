import datetime as dt

import pytest

from pijax._chains import exchanges, products, symbols

MARCH = dt.date(2026, 3, 20)


@pytest.mark.parametrize(
    ("spelled", "terms"),
    [
        ("XYZ260320C00012500", ("XYZ", MARCH, "call", 12.5, False)),
        ("xyz   260320p02000000", ("XYZ", MARCH, "put", 2000, False)),
        ("O:XYZ1260320C00012500", ("XYZ1", MARCH, "call", 12.5, False)),
        (".XYZ260320C12.5", ("XYZ", MARCH, "call", 12.5, False)),
        ("XYZ_032026P8", ("XYZ", MARCH, "put", 8, False)),
        ("XYZ 260320C12500", ("XYZ", MARCH, "call", None, False)),
        ("26 Mar 12.50 (XYZ72620O12.5-E)", ("XYZ7", MARCH, "put", 12.5, False)),
        ("XRP_USDC-20MAR26-0d625-P", ("XRP_USDC", MARCH, "put", 0.625, True)),
        ("BTC-USD-260320-90000-C", ("BTC", MARCH, "call", 90000, True)),
        ("XYZ261320C00012500", None),
        ("XYZ", None),
    ],
)
def test_a_symbol_gives_its_root_expiry_kind_and_strike(spelled, terms):
    assert symbols.parse(spelled) == terms


@pytest.mark.parametrize(
    ("ticker", "underlying"),
    [
        *(("^GSPC", "SPX"), ("spxw", "SPX"), ("_RUT", "RUT"), ("NIFTY 50", "NIFTY")),
        *(("AAPL US Equity", "AAPL"), ("AAPL1", "AAPL"), ("BRK.B", "BRK.B"), ("4155.86", "")),
    ],
)
def test_a_ticker_is_known_under_any_vendors_marks(ticker, underlying):
    assert products.underlying_of(products.root_of(ticker)) == underlying


def test_the_us_holidays_are_quantlibs():
    ql = pytest.importorskip("QuantLib")
    calendar = ql.UnitedStates(ql.UnitedStates.NYSE)
    days = [dt.date(2013, 1, 1) + dt.timedelta(days=count) for count in range(16 * 365)]
    differing = {
        day
        for day in days
        if calendar.isBusinessDay(ql.Date.from_date(day))
        != (exchanges.UNITED_STATES.last_trading_day(day) == day)
    }
    assert differing <= {dt.date(2018, 12, 5), dt.date(2025, 1, 9)}  # days of mourning
