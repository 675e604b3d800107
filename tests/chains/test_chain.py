import datetime as dt
import io

import jax
import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._books import pricer, runner
from pijax._chains import vols
from scripts import make_samples as samples
from scripts.make_samples import DIVIDEND_YIELD, QUOTES, RATE, SPOT, TODAY, smile


def frame(content):
    return pd.read_csv(io.StringIO(content))


@pytest.fixture
def plain():
    return frame(samples.plain())


def test_each_quote_with_no_vol_keeps_its_row_and_says_why(plain):
    plain = plain.astype({"strike": object})
    changes = {
        0: ({"bid": np.nan, "ask": np.nan}, "no market"),
        3: ({"bid": 0}, "no market"),
        5: ({"bid": 30, "ask": 20}, "crossed"),
        6: ({"expiry": "2026-01-16"}, "expired"),
        18: ({"bid": 100, "ask": 101}, "under the exercise value"),
        21: ({"bid": 3000, "ask": 3001}, "over the upper bound"),
        40: ({"strike": "tbd"}, "strike 'tbd' is not a number"),
    }
    for row, (cells, _) in changes.items():
        plain.loc[row, list(cells)] = list(cells.values())
    quotes = pj.read_chain(plain).quotes
    expected = [changes[row][1] if row in changes else "ok" for row in range(QUOTES)]
    assert list(quotes["status"]) == expected
    assert quotes.loc[list(changes), "implied_vol":"rho"].isna().all(axis=None)
    assert quotes["ask_vol"][3] > 0
    good = quotes.drop(index=list(changes))
    np.testing.assert_allclose(good["implied_vol"], smile(good["strike"]), atol=2e-5)


def test_a_spot_far_from_the_forwards_is_pointed_out(plain):
    with pytest.warns(UserWarning, match="--spot"):
        usual, mistyped = pj.read_chain(plain), pj.read_chain(plain, spot=SPOT / 10)
    assert ["far from the spot" in chain.summary for chain in (usual, mistyped)] == [False, True]
    assert set(usual.quotes["style"]) == {"european"}


def test_the_symbol_overrules_a_column_and_the_summary_says_so():
    table = frame(samples.ivolatility())
    table.loc[0, ["strike", "call/put", "option_expiration"]] = [1.0, "P", "03/19/2026"]
    chain = pj.read_chain(table)
    assert list(chain.quotes.loc[0, ["strike", "kind", "expiry"]]) == [1740, "call", "2026-03-20"]
    for column in ("strike", "call/put", "option_expiration"):
        assert f"overrules the column {column!r}" in chain.summary


@pytest.mark.parametrize(
    ("symbol", "today", "days"),
    [
        ("SPXW260320C02000000", "2026-03-13", 7),
        ("SPX260320C02000000", "2026-03-13", 7 - 6.5 / 24),
        ("XYZ110122C02000000", "2011-01-14", 7),
    ],
)
def test_time_to_expiry_ends_when_the_payoff_is_fixed(symbol, today, days):
    table = pd.DataFrame({"symbol": [symbol] * QUOTES, "price": 30.0})
    chain = pj.read_chain(table, SPOT, today, RATE, "european")
    assert chain.quotes["maturity"][0] * 365 == pytest.approx(days)


def test_the_last_trade_dates_a_yfinance_chain_saved_on_a_sunday():
    table = frame(samples.yfinance(pj.European)).assign(
        date="2026-01-18", stockPrice=SPOT, T_years=9
    )
    chain = pj.read_chain(table, style="european")
    assert (chain.date, chain.spot) == (TODAY, SPOT)
    assert chain.quotes["maturity"][0] == 63 / 365
    assert "2026-01-18" in chain.summary


def test_the_last_trade_tells_the_same_day_in_any_time_zone():
    table = frame(samples.yfinance(pj.European)).assign(lastTradeDate="2026-01-17 02:29:00+05:30")
    assert pj.read_chain(table, SPOT, style="european").date == TODAY


def test_a_title_is_read_with_the_files_decimal_mark(tmp_path):
    german = samples.cboe().replace("2000.0,Change", "2000.5,Change").replace(",", ";")
    (tmp_path / "quotes.csv").write_text(german.replace(".", ","))
    assert pj.read_chain(tmp_path / "quotes.csv").spot == 2000.5


def test_dates_that_a_spreadsheet_took_for_numbers_are_still_dates():
    table = frame(samples.optionmetrics())
    table[["date", "exdate"]] = table[["date", "exdate"]].map("{:,}".format)
    chain = pj.read_chain(table, SPOT)
    assert (chain.date, chain.quotes["expiry"][0]) == (TODAY, "2026-03-20")


def test_puts_may_be_on_the_left(tmp_path):
    rows = samples.cboe().splitlines()
    rows[3:] = [",".join(row.split(",")[::-1]) for row in rows[3:]]
    (tmp_path / "quotes.csv").write_text("\n".join(rows))
    quotes = pj.read_chain(tmp_path / "quotes.csv").quotes
    np.testing.assert_allclose(quotes["implied_vol"], smile(quotes["strike"]), atol=2e-5)


def test_the_style_of_a_table_with_no_ticker_is_asked_for(plain):
    with pytest.raises(ValueError, match="--style"):
        pj.read_chain(plain.drop(columns="style"))


def test_an_expiry_lost_with_the_files_name_is_asked_for(tmp_path):
    path = tmp_path / "renamed.csv"
    path.write_text(samples.nse())
    with pytest.raises(ValueError, match="--expiry"):
        pj.read_chain(path, SPOT, TODAY)
    assert set(pj.read_chain(path, SPOT, TODAY, expiry="2026-06-18").quotes["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("column", "values", "keyword"),
    [("date", ["2026-01-15", "2026-01-16"], "date"), ("ticker", ["ABC", "XYZ"], "underlying")],
)
def test_one_of_several_markets_in_a_file_must_be_chosen(plain, column, values, keyword):
    other, wanted = plain.assign(**{column: values[0]}, spot=5), plain.assign(**{column: values[1]})
    both = pd.concat([other, wanted])
    with pytest.raises(ValueError, match=f"--{keyword}"):
        pj.read_chain(both)
    chain = pj.read_chain(both, **{keyword: values[1]})
    assert (len(chain.quotes), chain.spot) == (QUOTES, SPOT)


def test_options_override_the_file(plain):
    chain = pj.read_chain(plain, spot=2010, date="2026-01-15", rate=0.03, dividend_yield=0.01)
    assert chain.date == dt.date(2026, 1, 15)
    assert chain.quotes["forward"][0] == pytest.approx(2010 * np.exp(0.02 * 64 / 365))


def test_calls_alone_need_a_rate_and_say_that_they_have_no_forward(plain):
    calls = plain[plain["kind"] == "call"]
    with pytest.raises(ValueError, match="--rate"):
        pj.read_chain(calls)
    assert "--dividend-yield" in pj.read_chain(calls, rate=RATE).summary


def test_calls_and_puts_may_share_a_row_and_have_single_prices(plain):
    mids = plain.assign(mid=(plain["bid"] + plain["ask"]) / 2)
    wide = mids.pivot(index=["expiry", "strike"], columns="kind", values="mid").add_suffix(" last")
    quotes = pj.read_chain(wide, SPOT, TODAY, style="european").quotes
    np.testing.assert_allclose(quotes["implied_vol"], smile(plain["strike"]), atol=2e-5)


def test_a_table_of_vols_is_priced_out_of_the_money(plain):
    days = (pd.to_datetime(plain["expiry"]) - pd.Timestamp(TODAY)).dt.days
    table = pd.DataFrame({"days": days, "strike": plain["strike"], "iv": smile(plain["strike"])})
    quotes = pj.read_chain(table, SPOT, rate=RATE, dividend_yield=DIVIDEND_YIELD).quotes
    assert ((quotes["kind"] == "put") == (quotes["strike"] < quotes["forward"])).all()
    same = quotes["kind"] == plain["kind"]
    np.testing.assert_allclose(quotes["mid"][same], plain["bid"][same] + 0.05, atol=1e-4)


CASH, CURVE = {0.1: 10.0, 0.3: 15.0, 5: 20.0}, {0.25: 0.05, 1: 0.03}


def test_a_curve_gives_each_expiry_its_zero_rate(plain, monkeypatch):
    monkeypatch.setattr(
        vols,
        "from_prices",
        lambda quotes, pricer: quotes.assign(status="ok", bid_vol=0.2, ask_vol=0.2),
    )
    chain = pj.read_chain(plain, curve=CURVE)
    far = chain.quotes.iloc[-1]
    assert chain.quotes["rate"][0] == pytest.approx(0.05)
    assert far.rate * far.maturity == pytest.approx(0.03 - (1 - far.maturity) * 0.0175 / 0.75)
    with pytest.raises(ValueError, match="not both"):
        pj.read_chain(plain, rate=0.04, curve=CURVE)
    as_rate = pj.read_chain(plain, rate=pj.Curve(list(CURVE), list(CURVE.values())))
    assert as_rate.quotes["rate"].equals(chain.quotes["rate"])


def test_all_expiries_share_one_curve_and_one_list_of_dividends_and_so_one_compilation(plain):
    def run(function, *arguments, accuracy):
        shapes.add(
            (function, jax.tree.structure(arguments), str(jax.tree.map(np.shape, arguments)))
        )
        markets.extend(part for part in arguments if isinstance(part, pj.Market))
        vol = np.full(markets[-1].spot.shape, 0.2)
        return vol if function is pj.implied_vol else dict.fromkeys(pricer.RESULTS, vol)

    shapes, markets = set(), []
    token = runner.RUNNER.set(run)
    try:
        chain = pj.read_chain(plain, dividends=CASH, curve=CURVE, dividend_yield=0)
    finally:
        runner.RUNNER.reset(token)
    assert len(shapes) == 2
    assert {(*m.dividends.amounts.tolist(), *m.rate.values.tolist()) for m in markets} == {
        (10, 15, *CURVE.values())  # the last dividend comes after every expiry
    }
    near = chain.quotes.iloc[0]
    assert near.forward == pytest.approx((SPOT - 10 / np.exp(0.005)) * np.exp(0.05 * near.maturity))


def test_cash_dividends_leave_the_yield_only_what_parity_has_beyond_them(plain, monkeypatch):
    monkeypatch.setattr(
        vols,
        "from_prices",
        lambda quotes, pricer: quotes.assign(status="ok", bid_vol=0.2, ask_vol=0.2),
    )
    without, with_cash = (pj.read_chain(plain, dividends=cash).quotes for cash in (None, {0.3: 9}))
    np.testing.assert_allclose(with_cash["forward"], without["forward"], rtol=1e-12)
    taken = (without["dividend_yield"] - with_cash["dividend_yield"]) * without["maturity"] * SPOT
    np.testing.assert_allclose(taken, np.where(without["maturity"] < 0.3, 0, 9), 0.01, 1e-9)


def test_a_call_under_what_exercise_before_an_ex_date_pays_is_under_the_exercise_value(monkeypatch):
    monkeypatch.setattr(vols.Pricer, "implied_vols", lambda self, quotes, mids: mids * np.nan)
    before_the_drop = 100 - 50 * np.exp(-0.1 * 0.5)
    prices = [before_the_drop - 0.01, before_the_drop + 0.01]
    table = pd.DataFrame({"maturity": 1, "strike": 50, "kind": "call", "price": prices})
    chain = pj.read_chain(table, 100, None, 0.1, "american", dividend_yield=0, dividends={0.5: 20})
    assert list(chain.quotes["status"]) == ["under the exercise value", "no unique vol"]
