import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from pijax._fitting import forwards as parity

STRIKES = np.linspace(80, 120, 17)


def pairs(maturities, rates, forwards, scatter=0.0, noise=0.01):
    """Quotes on the parity line, give or take `scatter`."""
    series = np.repeat(np.arange(len(maturities)), STRIKES.size)
    strike = np.tile(STRIKES, len(maturities))
    gap = np.exp(-rates * maturities)[series] * (forwards[series] - strike)
    gap += np.random.default_rng(0).normal(0, scatter, gap.size)
    return parity.Pairs(series, strike, 50 + gap, np.full_like(gap, 50), np.full_like(gap, noise))


def test_parity_gives_each_expiry_its_own_rate_and_forward():
    maturities, rates = np.array([2.0, 0.5, 1.0]), np.array([0.03, -0.01, 0.05])
    forwards = np.array([104.0, 99.0, 102.0])
    quotes = pairs(maturities, rates, forwards)
    assert parity.parity_rates(quotes, maturities)[0] == pytest.approx(rates)
    assert parity.parity_forwards(quotes, np.exp(-rates * maturities)) == pytest.approx(forwards)


def test_stale_quotes_move_neither_the_rate_nor_the_forward():
    one, rate = np.ones(1), np.array([0.04])
    quotes = pairs(one, rate, np.array([103.0]))
    quotes.call[:5] += [9, 4, 6, 3, 5]
    assert parity.parity_rates(quotes, one)[0] == pytest.approx(0.04)
    assert parity.parity_forwards(quotes, np.exp(-rate)) == pytest.approx(103)


def test_short_expiries_are_pooled_until_their_rate_is_known():
    maturities = np.array([2, 3, 4, 7, 14, 30, 91]) / 365
    quotes = pairs(maturities, np.full(7, 0.04), np.full(7, 100.0), scatter=0.01)
    alone, _ = parity.parity_rates(quotes.take(np.flatnonzero(quotes.series == 0)), maturities)
    pooled, errors = parity.parity_rates(quotes, maturities)
    assert abs(alone[0] - 0.04) > 0.01
    assert (errors <= 0.001).all()
    assert (np.abs(pooled - 0.04) < 3 * errors).all()


def test_one_strike_gives_a_forward_but_no_rate():
    one = np.ones(1)
    quotes = pairs(one, np.zeros(1), np.array([103.0])).take(np.array([8]))
    assert np.isnan(parity.parity_rates(quotes, one)[0]).all()
    assert parity.parity_forwards(quotes, one) == pytest.approx(103)


def test_prices_in_the_underlying_give_the_forward_with_no_rate():
    quotes = pairs(np.ones(1), np.zeros(1), np.array([103.0]))
    in_coins = quotes._replace(call=quotes.call / 103, put=quotes.put / 103)
    assert parity.inverse_forwards(in_coins, 1) == pytest.approx(103)


def test_an_early_exercise_premium_that_depends_on_the_forward_is_taken_out_in_few_passes():
    def premium(forward):
        return 1 + 0.3 * (forward - 100)

    def call(forward, strike, vol):
        upper = np.log(forward / strike) / vol + vol / 2
        return forward * ndtr(upper) - strike * ndtr(upper - vol)

    def implied_vols(quotes, forwards):
        passes.append(forward := forwards[0])
        as_calls = quotes.call, quotes.put - premium(forward) + forward - quotes.strike
        solve = np.vectorize(lambda c, k: brentq(lambda vol: call(forward, k, vol) - c, 0.01, 1))
        return solve(as_calls, quotes.strike)

    one, strikes, passes = np.ones(1), np.linspace(95, 110, 7), []
    calls = call(103, strikes, 0.2)
    puts = calls - (103 - strikes) + premium(103)
    american = parity.Pairs(np.zeros(7, int), strikes, calls, puts, np.full(7, 0.05))
    assert parity.parity_forwards(american, one) == pytest.approx(101.1)
    assert parity.american_forwards(american, one, one, implied_vols) == pytest.approx(
        103, abs=1e-6
    )
    assert len(passes) == 3


def test_an_expiry_with_no_pair_takes_its_yield_from_its_neighbours():
    yields = np.array([np.nan, 0.01, np.nan, 0.03, np.nan])
    filled = parity.fill_yields(yields, np.array([0.5, 1, 2, 3, 9]))
    assert filled == pytest.approx([0.01, 0.01, 0.025, 0.03, 0.03])


def test_a_forward_with_cash_dividends_and_its_yield_give_each_other():
    rate, yield_ = 0.05, np.array([0.02])
    present = np.array([[30 * np.exp(-rate * 0.5), 0]])
    carry = parity.CostOfCarry(100, np.array([2.0]), np.array([rate]), np.array([0.5, 3]), present)
    forward = (100 * np.exp(0.03 * 0.5) - 30) * np.exp(0.03 * 1.5)
    assert carry.forwards(yield_) == pytest.approx(forward)
    assert carry.yields(np.array([forward])) == pytest.approx(yield_)
