"""Each row against a difference of prices, and their sums against the Greeks."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pijax as pj
from pijax._pictures.sensitivities import sensitivities as draw
from pijax._pricing import batching

RATES = pj.Curve(["3M", "1Y", "5Y"], [0.03, 0.04, 0.05])
CASH = pj.Dividends(["2025-12-01", "2026-03-02", "2031-01-01"], [3, 1, 3])
MARKET = pj.Market(100, RATES, 0.01, CASH, date="2026-01-02")
TABLE = pj.LocalVol([0.3, 1], [80, 100, 125], [[0.3, 0.22, 0.18], [0.27, 0.21, 0.2]])


def differences(contract, market, model, step, **how):
    """Central differences of the total price in each number, in the order of the rows."""
    leaves, structure = jax.tree.flatten_with_path((market, model))
    values = [np.asarray(leaf) for _, leaf in leaves]

    def total(at, place, by):
        moved = [value.copy() for value in values]
        moved[at][place] += by
        return float(pj.price(contract, *structure.unflatten(moved), **how).sum())

    return [
        (total(at, place, step) - total(at, place, -step)) / (2 * step)
        for at, (path, leaf) in enumerate(leaves)
        if not {"times", "levels", "date"} & {getattr(key, "name", "") for key in path}
        for place in np.ndindex(np.shape(leaf))
    ]


def test_the_rows_of_a_ladder_of_a_portfolio_are_differences_of_its_price():
    calls = pj.European([90, 110], ["6M", "2027-06-18"], "call")
    book = pj.Portfolio([([3, -2], calls), (50, pj.Digital(100, 2, "put"))])
    market = MARKET.replace(spot=[95, 100, 105], dividends=None)
    model = pj.BlackScholes(pj.Curve(["1Y", "2028-01-02"], [0.25, 0.2]))
    risks = pj.sensitivities(book, market, model)
    assert list(risks.columns) == ["input", "time", "level", "value"]
    assert list(risks.input) == [
        *["spot"] * 3,
        *["rate"] * 3,
        "dividend_yield",
        "time",
        "vol",
        "vol",
    ]
    np.testing.assert_allclose(risks.time.dropna(), [0.25, 1, 5, 1, 2])
    np.testing.assert_allclose(risks.value, differences(book, market, model, 1e-5), rtol=1e-6)


def test_a_book_of_many_tiles_has_the_delta_and_vega_of_each_option(monkeypatch):
    monkeypatch.setattr(batching, "budget", lambda: 64)
    spots, vols = np.linspace(80, 120, 35)[:, None], np.array([0.1, 0.2, 0.4])
    risks = pj.sensitivities(pj.European(100, 1, "call"), pj.Market(spots), pj.BlackScholes(vols))
    d1 = np.log(spots / 100) / vols + vols / 2
    by_input = risks.groupby("input").value
    np.testing.assert_allclose(by_input.get_group("spot"), norm.cdf(d1).sum(axis=1))
    np.testing.assert_allclose(by_input.get_group("vol"), (spots * norm.pdf(d1)).sum(axis=0))


def test_an_option_that_expires_today_has_its_delta():
    calls = pj.European([90, 100], [0, 1], "call")
    risks = pj.sensitivities(calls, pj.Market(100), pj.BlackScholes(0.2)).set_index("input").value
    assert risks["spot"] == pytest.approx(1 + norm.cdf(0.1))
    assert risks["vol"] == pytest.approx(100 * norm.pdf(0.1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [pj.American([95, 105], 0.75, ["put", "call"]), pj.Barrier(100, 0.75, "call", lower=85)],
    ids=type,
)
def test_local_vol_buckets_are_differences_of_prices_and_sum_to_the_greeks(contract):
    # With a size set by hand no dates are padded, so that both calls run on the same steps.
    method = pj.FiniteDifference(nodes=257)
    risks = pj.sensitivities(contract, MARKET, TABLE, method)
    np.testing.assert_allclose(
        risks.value, differences(contract, MARKET, TABLE, 1e-3), rtol=1e-3, atol=5e-3
    )
    assert list(risks.query("input == 'values'").level) == [80, 100, 125] * 2
    assert list(risks.query("input == 'dividends'").value != 0) == [False, True, False]
    greeks = pj.greeks(contract, MARKET, TABLE, ["delta", "vega", "rho"], method).to_frame().sum()
    sums = risks.groupby("input").value.sum()
    np.testing.assert_allclose(
        sums[["spot", "values", "rate"]], greeks[["delta", "vega", "rho"]], rtol=1e-4
    )


def test_the_picture_has_a_band_for_each_time_and_a_bar_for_each_knot():
    rows = [("spot", np.nan, np.nan, 0.5), ("rate", 1, np.nan, 2), ("rate", 2, np.nan, -3)]
    rows += [("values", time, time * level, level) for time in (1, 2) for level in (90, 110)]
    risks = pd.DataFrame(rows, columns=["input", "time", "level", "value"])
    table, _, curve = draw(risks, "$x^").axes
    assert [band.get_array().tolist() for band in table.collections] == [[[90, 110]]] * 2
    assert [bar.get_height() for bar in curve.patches] == [2, -3]
    assert [bar.get_width() for bar in draw(risks[:1]).axes[0].patches] == [0.5]


def test_sensitivities_under_jit_are_refused_with_what_to_do():
    with pytest.raises(ValueError, match=r"take jax\.grad of price"):
        jax.jit(pj.sensitivities)(pj.European(100, 1, "call"), pj.Market(100), TABLE)
