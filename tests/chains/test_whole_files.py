"""Whole files through the real pricers. They share a module so that they share its compilations.

Vendors' files cannot be part of the project, so their tests skip where they are absent.
"""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from scripts import make_samples as samples
from scripts.make_samples import DIVIDEND_YIELD, QUOTES, RATE, SPOT, TODAY, smile

FOLDER = Path(__file__).parents[3] / "shared" / "chains"

YFINANCE = "yfinance_aapl_2025-09-26.csv"
SPX = "cboe_spx_2026-03-13_quotedata.csv"
SPY = "cboe_spy_2024-02-08_intraday_quotedata.dat"
DAX = "dax_2002-07-05_implied_vols.csv"
# What must be given; then the quotes, the expiries, the date and the spot that must be found.
CHAINS = {
    YFINANCE: ({"rate": 0.04}, (2122, 21, "2025-09-26", 255.46)),
    "cboe_aapl_2019-08-23_quotedata.dat": ({"rate": 0.02}, (1398, 16, "2019-08-23", 202.63)),
    SPX: ({}, (1944, 54, "2026-03-13", 6632.19)),
    "ivolatility_spx_2011-01-03_to_07.csv": (
        {"date": "2011-01-03"},
        (1388, 9, "2011-01-03", 1271.87),
    ),
    "deribit_BTC-27DEC24-export.csv": (
        {"date": "2024-04-11", "spot": 76982},
        (124, 1, "2024-04-11", 76982),
    ),
    "nse_option-chain-ED-NIFTY-21-Aug-2025.csv": (
        {"date": "2025-08-14", "spot": 24631.3},
        (176, 1, "2025-08-14", 24631.3),
    ),
    SPY: ({"rate": 0.053}, (8672, 36, "2024-02-08", 497.71)),
    DAX: ({}, (104, 8, "2002-07-05", 4468.17)),
}
NSE = "synthetic_nse-18-Jun-2026.csv"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    samples.write_samples(folder)
    return folder


@pytest.mark.parametrize(
    ("name", "given", "layout", "style"),
    [
        ("synthetic_plain.csv", {}, "plain", "european"),
        ("synthetic_yfinance.csv", {"spot": SPOT, "rate": RATE}, "yfinance", "american"),
        ("synthetic_cboe.csv", {}, "Cboe", "european"),
        ("synthetic_ivolatility.csv", {}, "IVolatility", "european"),
        ("synthetic_optionmetrics.csv", {"spot": SPOT}, "OptionMetrics", "european"),
        ("synthetic_deribit.csv", {"spot": SPOT, "date": TODAY}, "Deribit", "european"),
        (NSE, {"spot": SPOT, "date": "2026-01-16"}, "NSE", "european"),
    ],
)
def test_each_layout_gives_back_the_market_that_made_it(folder, name, given, layout, style):
    chain = pj.read_chain(folder / name, **given)
    quotes = chain.quotes
    assert f"{layout} layout" in chain.summary
    assert (chain.spot, chain.date, chain.style) == (SPOT, TODAY, style)
    assert list(quotes["status"]) == ["ok"] * QUOTES
    assert list(quotes["kind"]) == ["call", "put"] * (QUOTES // 2)
    growth = RATE - (0 if layout == "Deribit" else DIVIDEND_YIELD)
    np.testing.assert_allclose(quotes["rate"], RATE, atol=1e-5)
    np.testing.assert_allclose(quotes["forward"], SPOT * np.exp(growth * quotes["maturity"]), 5e-6)
    np.testing.assert_allclose(quotes["implied_vol"], smile(quotes["strike"]), atol=2e-5)
    half_spread = (quotes["ask_vol"] - quotes["bid_vol"]) / 2 * quotes["vega"]
    np.testing.assert_allclose(half_spread, samples.HALF_SPREAD, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("synthetic_yfinance.csv", ["--spot", "--rate"]),
        ("synthetic_deribit.csv", ["--date", "--spot"]),
    ],
)
def test_all_that_a_file_lacks_is_asked_for_at_once(folder, name, options):
    with pytest.raises(ValueError, match=".*".join(options)):
        pj.read_chain(folder / name)


def test_a_book_of_americans_has_the_papers_prices_and_greeks():
    rows = pd.DataFrame({"spot": [8, 10, 12] * 20, "strike": 10, "maturity": 0.5, "vol": 0.4})
    table = pj.price_book(rows.assign(style="american", kind="put", rate=0.1))
    assert list(table["price"]) == pytest.approx([2.0953788, 0.9218880, 0.3624686] * 20, abs=1e-5)
    assert list(table["gamma"]) == pytest.approx([0.2238, 0.1538, 0.0797] * 20, abs=3e-4)


@functools.cache
def read(name):
    if not FOLDER.is_dir():
        pytest.skip("the vendors' files are absent")
    return pj.read_chain(FOLDER / name, **CHAINS[name][0])


@pytest.mark.parametrize("name", CHAINS)
def test_a_real_chain_has_its_stated_quotes_expiries_date_and_spot(name):
    chain = read(name)
    found = (
        len(chain.quotes),
        chain.quotes["expiry"].nunique(),
        str(chain.date),
        round(chain.spot, 2),
    )
    assert found == CHAINS[name][1]
    good = chain.quotes[chain.quotes["status"] == "ok"]
    assert len(good) > 0.7 * len(chain.quotes)
    assert np.isfinite(good.loc[:, "implied_vol":"rho"]).all(axis=None)


@pytest.mark.parametrize("name", [name for name in CHAINS if name != DAX])
def test_call_and_put_vols_agree_near_the_money(name):
    quotes = read(name).quotes
    near = quotes[np.abs(quotes["strike"] / quotes["forward"] - 1) < 0.05]
    vols = near.pivot(index=["root", "expiry", "strike"], columns="kind", values="implied_vol")
    assert (vols["call"] - vols["put"]).abs().median() < 0.005


def test_the_same_day_spy_quotes_have_vols_and_their_calls_agree_with_their_puts():
    quotes = read(SPY).quotes.query("expiry == '2024-02-08' and 495 <= strike <= 500")
    vols = quotes.pivot(index="strike", columns="kind", values="implied_vol")
    assert quotes["maturity"].iloc[0] * 365 * 24 * 60 == pytest.approx(277)
    np.testing.assert_allclose(vols["call"], vols["put"], atol=0.003, equal_nan=False)


def cuts():
    index = FOLDER / "layouts" / "index.csv"
    return list(pd.read_csv(index).fillna("").itertuples()) if index.exists() else []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cut", cuts(), ids=lambda cut: cut.file)
def test_a_vendors_own_file_gives_its_stated_quotes_style_time_and_vol(cut):
    words = cut.options.split()
    given = {name[2:].replace("-", "_"): v for name, v in zip(words[::2], words[1::2], strict=True)}
    given |= {name: float(given[name]) for name in {"spot", "rate", "dividend_yield"} & set(given)}
    chain = pj.read_chain(FOLDER / "layouts" / cut.file, **given)
    assert (len(chain.quotes), chain.style) == (cut.quotes, cut.style)
    good = chain.quotes.query("status == 'ok' and expiry == @cut.expiry")
    assert list(365 * good["maturity"].unique()) == pytest.approx([cut.maturity_days], abs=0.05)
    smile = good.groupby("strike")["implied_vol"].mean()
    at_the_money = np.interp(good["forward"].iloc[0], smile.index, smile)
    assert at_the_money == pytest.approx(cut.atm_vol, abs=cut.vol_tolerance)


def test_american_options_on_futures_give_back_quantlibs_vol_and_delta():
    pytest.importorskip("QuantLib")
    from tests.support.quantlib import fixed_point

    def price(strike, kind, future=60.0):
        option = pj.American(strike, 1.0, kind), pj.Market(future, 0.06, 0.06), pj.BlackScholes(0.3)
        return fixed_point(*option)

    rows = pd.MultiIndex.from_product([[50.0, 55, 60, 65, 70], ["call", "put"]])
    table = rows.to_frame(False, ["strike", "kind"]).assign(
        days=365, price=[price(*r) for r in rows]
    )
    quotes = pj.read_chain(table, 52, rate=0.06, style="american", futures=True).quotes
    np.testing.assert_allclose(quotes["forward"], 60, atol=1e-3)
    np.testing.assert_allclose(quotes["implied_vol"], 0.3, atol=2e-5)
    deltas = [(price(*row, 60.01) - price(*row, 59.99)) / 0.02 for row in rows]
    np.testing.assert_allclose(quotes["delta"], deltas, atol=1e-4)


@pytest.mark.slow
def test_american_quotes_with_a_dividend_give_back_the_vols_that_priced_them():
    table = pd.DataFrame({"strike": np.linspace(85, 115, 16), "kind": ["call", "put"] * 8})
    vols, cash = np.linspace(0.3, 0.2, 16), pj.Dividends([0.3], [1.5])
    option = pj.American(table["strike"].to_numpy(), np.ones(16), list(table["kind"]))
    prices = pj.price(option, pj.Market(100, 0.04, dividends=cash), pj.BlackScholes(vols))
    table = table.assign(maturity=1, price=np.asarray(prices))
    chain = pj.read_chain(table, 100, None, 0.04, "american", dividend_yield=0, dividends=cash)
    np.testing.assert_allclose(chain.quotes["implied_vol"], vols, atol=1e-6)


def test_the_spx_chain_gives_a_believable_rate_at_every_expiry():
    quotes = read(SPX).quotes
    assert (quotes["status"] == "expired").sum() == 36
    assert quotes["rate"].dropna().between(0.035, 0.045).all()


def test_quantlib_returns_the_mids_from_the_american_vols_and_forwards():
    ql = pytest.importorskip("QuantLib")
    chain = read(YFINANCE)
    good = chain.quotes[chain.quotes["status"] == "ok"]
    today, days = ql.Date.from_date(chain.date), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def price(quote):
        dividend_yield = 0.04 - np.log(quote.forward / chain.spot) / quote.maturity
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(chain.spot)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, days)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, days)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), quote.implied_vol, days)
            ),
        )
        kind = ql.Option.Call if quote.kind == "call" else ql.Option.Put
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, quote.strike),
            ql.AmericanExercise(today, ql.DateParser.parseISO(quote.expiry)),
        )
        option.setPricingEngine(
            ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
        )
        return option.NPV()

    np.testing.assert_allclose(list(map(price, good.itertuples())), good["mid"], rtol=0, atol=2e-3)
