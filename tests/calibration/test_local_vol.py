"""Local vols fitted to chains. The fit has solvers of its own, so `pj.price` is a check on it."""

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._fitting.findings import fit_model
from pijax._fitting.forwards import Pairs
from pijax._fitting.observed import Ceilings, Expiry, Observed
from tests.models.formulas import black
from tests.models.test_smiles import ssvi
from tests.support import quantlib
from tests.support.reference import DATA

TIMES = np.array([3 / 24, 1, 2, 7, 30, 91, 182, 365, 730]) / 365
TICK = 0.01


def out_of_the_money(times, deviations, vol=0.2):
    """Strikes with an SSVI smile's vols and prices, on a spot of 500 with a rate of 3%."""
    table = pd.MultiIndex.from_product([times, deviations], names=["maturity", "z"]).to_frame(False)
    time, forward = table["maturity"], 500 * np.exp(0.03 * table["maturity"])
    strike = (forward * np.exp(table.pop("z") * vol * np.sqrt(time))).round(2)
    total = ssvi(np.log(strike / forward), vol**2 * time, -0.6, 1.1, 0.4)
    value = black(forward, strike, total)[0] - np.maximum(forward - strike, 0)
    kind, price = np.where(strike < forward, "put", "call"), value * np.exp(-0.03 * time)
    return table.assign(strike=strike, kind=kind, vol=np.sqrt(total / time), price=price)


def read(table):
    return pj.read_chain(table, spot=500, rate=0.03, dividend_yield=0, style="european")


def share_inside(fit, quotes, style=pj.European):
    prices = pj.price(style(quotes.strike, quotes.maturity, quotes.kind), fit.market, fit.model)
    return np.mean((quotes.bid <= np.asarray(prices)) & (np.asarray(prices) <= quotes.ask))


@pytest.fixture(scope="module")
def quotes():
    """Spreads of a few ticks, far wings with no bid, and a stale quote in every 50."""
    table = out_of_the_money(TIMES, np.linspace(-6, 3.5, 58))
    half, random = 0.002 * table["price"], np.random.default_rng(0)
    stale = (np.arange(len(table)) % 50 == 25) & (table["price"] > 0.2)
    mid = (table["price"] + half * random.uniform(-0.7, 0.7, len(table))) * np.where(stale, 1.3, 1)
    bid, ask = np.floor((mid - half) / TICK) * TICK, np.ceil((mid + half) / TICK) * TICK
    return table.drop(columns=["vol", "price"]).assign(bid=bid, ask=ask, stale=stale)


@pytest.fixture(scope="module")
def fit(quotes):
    return read(quotes.drop(columns="stale")).fit()


def test_the_saved_fit_is_inside_the_spreads_and_shrugs_off_stale_quotes(quotes, fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    saved = pj.load_fit(tmp_path / "fit.json")
    assert saved.converged
    assert share_inside(saved, quotes[~quotes.stale]) == 1
    assert share_inside(saved, quotes[quotes.stale]) == 0
    assert saved.inside_spread == pytest.approx(1 - quotes.stale.sum() / saved.quotes)
    with pytest.raises(ValueError, match="vegas needs the quotes"):
        saved.vegas(pj.European(500, 1, "call"))


@pytest.mark.slow
def test_every_second_strike_gives_the_others(quotes):
    sound = quotes[~quotes.stale].drop(columns="stale")
    assert share_inside(read(sound[::2]).fit(), sound[1::2]) > 0.93


def test_there_is_no_arbitrage_at_or_between_the_expiries_and_the_wings_are_sane(fit):
    times = np.sort(np.r_[TIMES, (TIMES[1:] + TIMES[:-1]) / 2])[:, None]
    k, forward = np.geomspace(0.2, 3, 301)[None, :], 500 * np.exp(0.03 * times)
    calls = (
        np.asarray(pj.price(pj.European(k * forward, times, "call"), fit.market, fit.model)) / 500
    )
    slopes = np.diff(calls) / np.diff(k)
    assert np.diff(calls).max() < 1e-9
    assert (np.diff(slopes) * np.diff(k)[:, 1:]).min() > -1e-8
    assert np.diff(calls, axis=0).min() > -1e-8
    assert 0.05 < fit.model.values.min() < fit.model.values.max() < 3.1


@pytest.mark.slow
def test_hestons_vols_come_back_at_and_between_monthly_expiries():
    heston, market = pj.Heston(0.04, 1.5, 0.05, 0.6, -0.7), pj.Market(500, 0.03)
    times = np.arange(2, 25)[:, None] / 24
    strikes = 500 * np.exp(0.03 * times + np.linspace(-3, 3, 25)[None, :] * 0.19 * np.sqrt(times))
    vols = np.asarray(pj.black_vol(strikes, times, market, heston))
    columns = {"maturity": times + 0 * strikes, "strike": strikes, "vol": vols}
    fit = read(pd.DataFrame({name: a[::2].ravel() for name, a in columns.items()})).fit()
    errors = np.abs(pj.black_vol(strikes, times, fit.market, fit.model) - vols)[:, 4:-4]
    assert errors[::2].max() < 5e-4
    assert errors[1::2].max() < 3e-3


def test_a_europeans_vegas_are_blacks_and_lie_in_its_own_expiry(fit):
    strike = 500 * np.exp(0.03 * TIMES[5])
    vegas = fit.vegas(pj.European(strike, TIMES[5], "call"))
    total = 0.2**2 * TIMES[5]
    expected = 500 * np.sqrt(TIMES[5] / (2 * np.pi)) * np.exp(-total / 8)
    assert list(vegas) == ["expiry", "maturity", "strike", "kind", "vega"]
    assert vegas.vega.sum() == pytest.approx(expected, rel=0.01)
    assert vegas.vega[vegas.maturity == TIMES[5]].sum() == pytest.approx(expected, rel=0.01)


def test_vegas_are_what_moving_a_quote_and_fitting_again_gives():
    table = out_of_the_money([0.25, 0.5, 1], np.linspace(-2, 1.5, 5))[["maturity", "strike", "vol"]]
    put = pj.European(430, 0.8, "put")

    def price(row, by):
        fit = read(table.assign(vol=table["vol"] + by * (table.index == row))).fit()
        return float(pj.price(put, fit.market, fit.model))

    rows = [1, 6, 7, 11, 12]
    expected = [(price(row, 5e-4) - price(row, -5e-4)) / 1e-3 for row in rows]
    found = read(table).fit().vegas(put).vega[rows]
    np.testing.assert_allclose(found, expected, atol=0.01 * np.max(expected))


@pytest.mark.slow
def test_the_report_has_the_local_vol_and_the_parameters_last(tmp_path):
    fit = read(out_of_the_money([0.5, 1], [-1, 0, 1])[["maturity", "strike", "vol"]]).fit()
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert page.index("none, by construction") < page.index("<h2>Local vol") < page.index("<h2>Par")
    with pytest.raises(ValueError, match=r"path must end in one of \.json"):
        fit.save(tmp_path / "fit.html")


def test_a_local_vol_saved_in_version_1_opens():
    fit = pj.load_fit(DATA / "fit_version_1_local_vol.json")
    np.testing.assert_array_equal(fit.model.values, [[0.3, 0.2], [0.25, 0.21]])
    np.testing.assert_array_equal(fit.model.levels, [[90, 110], [80, 120]])
    assert str(fit.market.date).startswith("2026-01-02")


def test_quantlibs_americans_with_cash_dividends_give_back_their_flat_vol_and_forwards():
    """The fit starts from a wrong vol and a wrong yield. A chain would be slower to read."""
    market = pj.Market(100, 0.06, dividends=pj.Dividends([73 / 365, 219 / 365], [1.5, 1.5]))
    strikes, none = np.array([75.0, 90, 100, 110, 130]), np.zeros(0)

    def expiry(time):
        def price(strike, kind):
            option = pj.American(strike, time, kind)
            return quantlib.finite_differences(option, market, pj.BlackScholes(0.3))[0]

        kinds = np.where(strikes > 100, 1, -1)
        mids, vols = np.vectorize(price)(strikes, kinds), np.full(5, 0.33)
        pair = Pairs(*np.array([[0]]), *np.array([[100], [price(100, 1)], [mids[2]], [0.01]]))
        quotes = strikes, kinds, mids - 0.002, mids, mids + 0.002, vols, vols, vols
        return Expiry("", time, 0.06, 100, *quotes, Ceilings(none, none, none), pair)

    seen = Observed(market.replace(dividend_yield=0.005), True, [expiry(146 / 365), expiry(1.0)])
    found = fit_model("local-vol", seen, lambda _, items: items)
    np.testing.assert_allclose(found.model.values[:, 4:-4], 0.3, atol=1e-3)
    np.testing.assert_allclose(found.market.dividend_yield.values, 0, atol=2e-4)
