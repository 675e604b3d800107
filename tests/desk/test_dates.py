import datetime as dt

import jax
import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._pricing.request import prepare

TODAY, MODEL = dt.date(2026, 1, 2), pj.BlackScholes(0.2)
MARKET = pj.Market(100, 0.05, date=TODAY)


def day(count):
    return TODAY + dt.timedelta(days=count)


def years(maturity, market=MARKET):
    return prepare(pj.European(100, maturity, "put"), market, MODEL)[0].contract.maturity


SPELLINGS = [
    "2026-04-03",
    "2026-04-03T00:00",
    day(91),
    dt.datetime(2026, 4, 3),
    np.datetime64("2026-04-03"),
    np.datetime64("2026-04-03", "ns"),
    pd.Timestamp("2026-04-03"),
    "91D",
    "13w",
    "91 days",
    dt.timedelta(days=91),
    pd.Timedelta(days=91),
    np.timedelta64(91, "D"),
]


def test_every_spelling_of_a_time_is_the_same_years():
    assert [float(years(spelled)) for spelled in SPELLINGS] == [91 / 365] * len(SPELLINGS)
    np.testing.assert_array_equal(years(SPELLINGS), 91 / 365)
    np.testing.assert_array_equal(years(pd.Series(SPELLINGS)), 91 / 365)
    np.testing.assert_array_equal(years(pd.to_datetime(pd.Series(["2026-04-03"]))), 91 / 365)
    np.testing.assert_array_equal(
        years([["3M"], [2], ["1.5Y"]], pj.Market(1)), [[0.25], [2], [1.5]]
    )


def test_a_time_of_day_counts_and_so_does_a_zone():
    hour = 1 / (365 * 24)
    assert years("2026-01-02 16:00", MARKET.replace(date="2026-01-02 09:30")) == pytest.approx(
        6.5 * hour, rel=1e-12
    )
    close = pd.Series(pd.to_datetime(["2026-01-02 16:00"]).tz_localize("America/New_York"))
    london = MARKET.replace(date="2026-01-02T16:00+00:00")
    np.testing.assert_allclose(years(close, london), 5 * hour, rtol=1e-12)


def test_float32_tells_one_minute_from_the_next_even_under_jit():
    with jax.enable_x64(False):
        put = pj.European(np.float32(100), ["2026-01-03 00:01", "2026-01-03 00:02"], "put")
        market = pj.Market(np.float32(100), date="2026-01-02 23:59")
        found = jax.jit(lambda *parts: prepare(*parts, MODEL)[0].contract.maturity)(put, market)
    np.testing.assert_allclose(found * 365 * 24 * 60, [2, 3], rtol=1e-4)


def test_a_date_does_not_widen_float32():
    assert years([day(5)], MARKET.replace(spot=np.float32(100))).dtype == np.float32


def test_a_traced_date_rounds_as_a_concrete_one():
    puts = pj.European(100, [day(count) for count in range(400)], "put")
    traced = jax.jit(lambda puts: years(puts.maturity))(puts)
    np.testing.assert_array_equal(traced, np.arange(400) / 365)


def described(time, contract, date=None):
    rates = pj.Curve([time(60), time(300)], [0.03, 0.04])
    market = pj.Market(100, rates, dividends=pj.Dividends([time(45)], [1]), date=date)
    return contract(time), market, pj.LocalVol([time(90), time(400)], [100], [[0.3], [0.2]])


@pytest.mark.parametrize(
    "contract",
    [
        lambda time: pj.Bermudan(100, time(200), "put", [time(30), time(100)]),
        lambda time: pj.ForwardStart(1, time(30), time(200), "put"),
        lambda time: pj.Touch(time(200), 90, schedule=[time(30)]),
        lambda time: pj.PathPayoff(max, time(200), [time(30), time(200)]),
    ],
)
def test_methods_see_dates_as_they_see_years(contract):
    dated = prepare(*described(day, contract, TODAY))[0]
    plain = prepare(*described(lambda count: count / 365, contract))[0]
    assert jax.tree.structure(dated) == jax.tree.structure(plain)
    jax.tree.map(np.testing.assert_array_equal, dated, plain)


def test_a_later_date_drops_what_is_past_and_compiles_nothing():
    put = pj.Bermudan(100, day(200), "put", [day(10), day(20), day(100)])
    rates = pj.Curve([day(7), day(14), day(90), day(300)], [0.5, 0.4, 0.03, 0.04])
    market = MARKET.replace(rate=rates, dividends=pj.Dividends([day(15), day(60)], [9, 1]))
    model = pj.BlackScholes(pj.Curve([day(5), day(9), day(300)], [0.1, 0.4, 0.2]))
    traces = []

    @jax.jit
    def value(market):
        traces.append(market)
        return pj.price(put, market, model, accuracy="fast")

    value(market)
    left = pj.Market(100, pj.Curve(["60D", "270D"], [0.03, 0.04]), 0, pj.Dividends(["30D"], [1]))
    expected = pj.price(pj.Bermudan(100, "170D", "put", ["70D"]), left, MODEL, accuracy="fast")
    assert value(market.replace(date=market.date + dt.timedelta(30))) == pytest.approx(
        float(expected), abs=1e-3
    )
    assert np.isnan(value(market.replace(date=day(201))))
    assert len(traces) == 1


def test_a_dated_market_has_a_gradient():
    put = pj.European(100, day(365), "put")
    gradient = jax.grad(lambda market: pj.price(put, market, MODEL))(MARKET)
    assert gradient.spot == pytest.approx(-0.363169, abs=1e-6)
    assert "spot=-0.363169" in repr(gradient)


PUT = pj.European(100, day(30), "put")
MISTAKES = {
    "maturity holds a date, so the market needs its own `date`": lambda: years(
        day(1), pj.Market(1)
    ),
    "Curve's times holds a date": lambda: years(1, pj.Market(1, pj.Curve([day(9)], [0.1]))),
    r"before the market's date \(2026-01-02\), but is 2026-01-01 at index \[1\]": lambda: years(
        [day(1), day(-1)]
    ),
    "means the start of that day": lambda: years(TODAY, MARKET.replace(date="2026-01-02 10:00")),
    r"a tenor such as.*'03/04/2026' at index \[1\]": lambda: years(["3M", "03/04/2026"]),
    r"nan at index \[1\].*price_book": lambda: years(pd.to_datetime(["2026-03-01", None])),
    "maturity has a time zone and the market's date has none": lambda: years("2026-03-01T16:00Z"),
    "mixes dates with a time zone": lambda: years(["2026-03-01T16:00Z", "2026-03-01"]),
    "date must be one date": lambda: pj.Market(100, date="3M"),
    "schedule must be increasing, but has 2026-01-12 after 0.25": lambda: pj.price(
        pj.Bermudan(100, 1, "put", ["3M", day(10)]), MARKET, MODEL
    ),
    "total variance": lambda: pj.price(
        PUT, MARKET, pj.BlackScholes(pj.Curve([day(30), day(60)], [0.3, 0.1]))
    ),
    "a price in past_fixings for each date": lambda: pj.price(
        pj.Asian(100, day(30), "put", [day(-5), day(30)]), MARKET, MODEL
    ),
    "strike must be a real number": lambda: PUT.replace(strike=np.datetime64("2026-01-02")),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_with_dates_is_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
