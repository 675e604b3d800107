"""Calls on concrete numbers: what they compile, and that no short cut changes a number."""

import contextlib
import pickle

import chex
import jax
import numpy as np
import pytest

import pijax as pj
from pijax._core.method import Load
from pijax._pricing.compiled import Work, compiled
from pijax._pricing.counts import settled, usual_count
from pijax._pricing.request import prepare
from tests.models.formulas import black

MARKET, MODEL = pj.Market(100, 0.05), pj.BlackScholes(0.2)
PUT = pj.American(100, 1, "put")


@contextlib.contextmanager
def compilations(expected):
    """Counts programs of pijax's own. The tests run with the disk cache off."""
    seen = []

    def count(event, seconds, fun_name="", **details):
        if event.endswith("backend_compile_duration") and "convert" not in fun_name:
            seen.extend([fun_name] * ("_probe" not in fun_name))

    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        yield
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert len(seen) == expected, seen


def test_lengths_shapes_and_the_input_that_varies_share_one_program():
    pj.price(PUT, pj.Market(np.linspace(50, 150, 201), 0.05), MODEL, accuracy="fast")
    with compilations(0):
        for length in 2, 202, 399:
            vols = np.linspace(0.2, 0.4, length)
            found = pj.price(PUT, MARKET, pj.BlackScholes(vols), accuracy="fast")
            chex.assert_shape(found, (length,))
            assert np.asarray(found)[0] == pytest.approx(6.0904, abs=5e-3)
        puts = pj.American(np.array([[90.0], [100]]), [0.5, 1, 2], "put")
        found = np.asarray(pj.price(puts, MARKET, MODEL, accuracy="fast"))
    assert found[1, 1] == pytest.approx(6.0904, abs=5e-3)


def test_a_rare_regime_compiles_when_an_option_first_needs_it():
    def price(rates, vols):
        market = pj.Market(95, rates, 4 * np.minimum(rates, 0))
        return np.asarray(pj.price(PUT, market, pj.BlackScholes(vols), accuracy="fast"))

    usual = price([0.05, 0.05, 0.05], [0.2, 0.2, 0.2])
    with compilations(1):
        certain = price([0.05, 0.05, 0.05], [0, 0.2, 0])
    with compilations(1):
        two_sided = price([-0.01, 0.05, -0.01], [0.1, 0.2, 0.1])
    np.testing.assert_array_equal(certain, [5, usual[1], 5])
    assert two_sided[1] == usual[1]
    assert two_sided[0] > pj.price(
        pj.European(100, 1, "put"), pj.Market(95, -0.01, -0.04), pj.BlackScholes(0.1)
    )


class Picky(pj.Quadrature):
    def _resolves(self, solution, option):
        return option.market.spot < 100

    def _read(self, solution, option, effort):
        return 2 * option.market.spot

    def _fallback(self, option):
        return pj.ClosedForm()


class TestFallback(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_it_gives_every_greek_of_the_options_that_a_method_does_not_resolve(self):
        call, market = pj.European(100, 1, "call"), pj.Market([90, 110, 120], 0.05)
        greeks = self.variant(lambda market: pj.greeks(call, market, MODEL, "gamma", Picky()))
        found, exact = greeks(market), pj.greeks(call, market, MODEL, "gamma")
        np.testing.assert_allclose(found.price, [180, *np.asarray(exact.price)[1:]], rtol=1e-12)
        np.testing.assert_allclose(found.gamma, [0, *np.asarray(exact.gamma)[1:]], rtol=1e-12)


def _sum_and_difference(batch, method):
    return batch[0] + batch[1], jax.numpy.stack([batch[0] - batch[1]] * 2, axis=-1)


@pytest.mark.parametrize(
    ("shapes", "work"),
    [
        ([(1, 1), (1,)], Work(Load())),
        ([(0, 3), (1, 3)], Work(Load())),
        ([(70, 1), (1, 3)], Work(Load(4096), in_threads=True)),
        ([(37,), ()], Work(Load(2**18))),
        ([(97,), ()], Work(Load(4096), solves=())),
        ([(3, 3, 1, 1), (1, 1, 1, 11)], Work(Load(4096), solves=(3, 3, 1, 1))),
        ([(9, 1, 11), (9, 13, 1)], Work(Load(4096), solves=(9, 1, 1))),
    ],
)
def test_tiles_give_back_each_result_in_its_place(shapes, work):
    first, second = (np.random.default_rng(1).normal(size=shape) for shape in shapes)
    second = second * 3
    total, difference = compiled(_sum_and_difference, lambda *_: work)(
        (first, np.asarray(second)), None
    )
    np.testing.assert_array_equal(total, first + second)
    np.testing.assert_array_equal(difference[..., 1], first - second)


def test_a_surface_that_is_read_in_strips_is_the_formula():
    strikes, spots = np.linspace(50, 150, 301)[:, None], np.linspace(60, 140, 501)
    found = pj.price(pj.European(strikes, 1, "call"), pj.Market(spots), MODEL)
    np.testing.assert_allclose(found, black(spots, strikes, 0.04)[0], atol=1e-12)


def test_one_plain_option_is_priced_or_refused_as_a_batch_is():
    def price(spot, maturity=1, time=0):
        put, market = pj.American(100, maturity, "put"), pj.Market(spot, 0.05, time=time)
        return float(pj.price(put, market, MODEL, accuracy="fast"))

    batch = np.asarray(pj.price(PUT, pj.Market([100, 90], 0.05), MODEL, accuracy="fast"))
    assert price(100) == pytest.approx(batch[0], rel=1e-12)
    with compilations(0):
        assert price(np.float64(90)) == pytest.approx(batch[1], rel=1e-12)
        assert price(np.array(90.0)) == pytest.approx(batch[1], rel=1e-12)
    assert price(90, maturity=0) == 10
    with pytest.raises(ValueError, match="maturity must be at least"):
        price(90, time=2)
    with pytest.raises(ValueError, match="spot must be"):
        price(-1)


def test_a_plain_number_is_an_array_wherever_it_is_looked_at():
    market = pj.Market(100, 0.05)
    assert jax.jit(lambda x: x * market.spot)(np.float32(2)).dtype == np.float32
    for copy in market, pickle.loads(pickle.dumps(market)), market.replace(time=1):
        assert isinstance(copy.spot, jax.Array)
        assert copy.spot.item() == 100
        assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(copy))


def as_priced(contract, market, model=MODEL, method=None):
    return settled(prepare(contract, market, model)[0], method)


def test_counts_are_padded_by_a_third_at_most_and_long_ones_by_a_quarter():
    assert all(n <= usual_count(n) <= n * (1.25 if n > 3 else 4 / 3) for n in range(1, 999))
    assert len({usual_count(n) for n in range(1, 61)}) < 20


def test_dividends_after_maturity_leave_a_flat_market():
    option, method = as_priced(PUT, pj.Market(100, 0.05, dividends=pj.Dividends([1.5], [3])))
    assert option.market.dividends is None
    assert isinstance(method, pj.Continuum)


def test_a_payoff_of_the_path_keeps_its_schedule_and_its_market():
    note = pj.PathPayoff(lambda prices, _: prices.mean(), 1, [0.2, 0.4, 0.6, 0.8, 2])
    option, _ = as_priced(note, pj.Market(100, dividends=pj.Dividends([0.1, 0.2, 0.3], [1] * 3)))
    chex.assert_shape(option.contract.schedule, (5,))
    chex.assert_shape(option.market.dividends.times, (3,))


@pytest.mark.parametrize("maturity", [0.7, 3.0], ids=["inside the curves", "beyond them"])
def test_padded_curves_give_the_greeks_that_they_give_under_jit(maturity):
    knots = [0.25, 0.5, 1, 1.5, 2]
    market = pj.Market(100, pj.Curve(knots, [0.01, 0.02, 0.04, 0.03, 0.05]))
    model = pj.BlackScholes(pj.Curve(knots, [0.3, 0.25, 0.22, 0.24, 0.3]))
    option = pj.European(100, maturity, "put"), market, model
    assert len(as_priced(*option)[0].market.rate.times) in (4, 6)
    chex.assert_trees_all_close(pj.greeks(*option), jax.jit(pj.greeks)(*option), rtol=1e-11)


@pytest.mark.slow
def test_counts_of_dates_and_dividends_share_a_program_and_keep_the_price():
    def option(count):
        times = np.arange(1, count + 1) / 7
        market = pj.Market(100, 0.05, dividends=pj.Dividends(times - 0.05, np.ones(count)))
        return pj.Bermudan(100, 1, "put", times), market, MODEL

    found = pj.price(*option(5))
    with compilations(0):
        assert float(pj.price(*option(6))) > float(found)
    assert float(found) == pytest.approx(float(jax.jit(pj.price)(*option(5))), abs=5e-4)
