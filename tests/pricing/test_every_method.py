"""One suite over every method and kind of kernel. A new one joins by adding a row."""

import re

import chex
import jax
import jax.extend
import jax.numpy as jnp
import numpy as np
import pytest

import pijax as pj
from tests.support.gpu import planned_for_a_gpu
from tests.support.greeks import NAMES


def european(maturity):
    return pj.European(100, maturity, "put")


def american(maturity):
    return pj.American(100, maturity, "put")


def knock_out(maturity):
    return pj.Barrier(100, maturity, "call", lower=85, rebate=1, schedule=3)


def asian(maturity):
    return pj.Asian(100, maturity, "put", 3)


def cliquet(maturity):
    return pj.PathPayoff(lambda s, cap: jnp.clip(jnp.diff(s), 0, cap).sum(), maturity, 3, 5)


def kou(vol):
    return pj.Kou(vol, 5 * vol, 0.4, 12, 9)


def heston(vol):
    return pj.Heston(vol * jnp.abs(vol), 2, vol**2, 2 * vol, -0.5)


def curved(vol):
    return pj.BlackScholes(pj.Curve(np.array([0.5, 2], vol.dtype), jnp.stack([vol, 1.1 * vol])))


SAMPLES = {"paths": 256}
# The method, the contract of a maturity, the model of a vol, and whether there is a dividend.
ROWS = {
    "ClosedForm": (pj.ClosedForm(), european, pj.BlackScholes, False),
    "Quadrature": (pj.Quadrature(), european, pj.BlackScholes, False),
    "SemiAnalytic": (pj.SemiAnalytic(40), american, pj.BlackScholes, False),
    "Continuum": (pj.Continuum(), american, pj.BlackScholes, False),
    "PathIntegral": (pj.PathIntegral(**SAMPLES), european, pj.BlackScholes, False),
    "RandomWalk": (pj.RandomWalk(**SAMPLES), european, pj.BlackScholes, False),
    "Fourier": (pj.Fourier(), european, kou, False),
    "Grid": (pj.Grid(), knock_out, pj.BlackScholes, False),
    "FiniteDifference": (pj.FiniteDifference(), knock_out, pj.BlackScholes, True),
}
MORE = {
    "ClosedForm barrier": (
        None,
        lambda t: pj.Barrier(100, t, "put", 80, rebate=1),
        pj.BlackScholes,
        False,
    ),
    "ClosedForm lookback": (
        None,
        lambda t: pj.Lookback(None, t, "put", extreme=110),
        pj.BlackScholes,
        False,
    ),
    "ClosedForm touch": (None, lambda t: pj.Touch(t, 80, paid="hit"), pj.BlackScholes, False),
    "FiniteDifference CEV": (None, american, lambda vol: pj.CEV(10 * vol, 0.5), False),
    "Grid American": (pj.Grid(16), american, curved, True),
    "Grid Asian": (pj.Grid(), asian, kou, False),
    "Grid Heston": (pj.Grid(), lambda t: pj.Bermudan(100, t, "put", 2), heston, False),
    "PathIntegral Asian": (pj.PathIntegral(**SAMPLES), asian, curved, False),
    "PathIntegral barrier": (pj.PathIntegral(**SAMPLES), knock_out, pj.BlackScholes, False),
    "PathIntegral Levy": (pj.PathIntegral(**SAMPLES), cliquet, kou, True),
    "RandomWalk Heston": (pj.RandomWalk(slices=6, **SAMPLES), asian, heston, False),
}
EVERY = pytest.mark.parametrize(
    "row", [*ROWS, *(pytest.param(r, marks=pytest.mark.slow) for r in MORE)]
)

# Spot, vol, time, rate and maturity: an ordinary option, the limits, and two that are not valid.
INPUTS = np.array(
    [
        [97, 0.3, 0, 0.05, 1],
        [97, 0, 0, 0.05, 1],
        [97, 0.3, 0, 0.05, 0],
        [97, 0.3, 0, 0, 1],
        [97, 0.3, 0, -0.01, 1],
        [-1, 0.3, 0, 0.05, 1],
        [97, -0.3, 0, 0.05, 1],
    ]
)


def option(row, inputs):
    method, contract, model, pays = (ROWS | MORE)[row]
    spot, vol, time, rate, maturity = inputs
    dividends = pj.Dividends(*np.array([[0.4], [2]], inputs.dtype)) if pays else None
    return (
        contract(maturity),
        pj.Market(spot, rate, 3 * rate, dividends, time),
        model(vol),
    ), method


@EVERY
def test_both_modes_of_autodiff_agree_under_jit_and_vmap_at_every_limit(row):
    def price(inputs):
        given, method = option(row, inputs)
        return pj.price(*given, method)

    def derivatives(inputs):
        def twice(inputs):
            value, gradient = jax.value_and_grad(price)(inputs)
            return (value, gradient), (value, gradient)

        # Forward over reverse is `jax.hessian`, and forward over the value is `jax.jacfwd`.
        return jax.jacfwd(twice, has_aux=True)(inputs)

    (forward, hessian), (value, reverse) = jax.jit(jax.vmap(derivatives))(INPUTS)
    for found in value, forward, reverse, hessian:
        assert np.isfinite(found[:5]).all()
    np.testing.assert_allclose(forward[:5], reverse[:5], rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(hessian[0], hessian[0].T, rtol=1e-3, atol=1e-3)
    assert abs(hessian[0, 0, 0]) > 1e-5
    assert np.isnan(value[5:]).all()
    assert np.isnan(reverse[5:, :4]).all()


@EVERY
def test_float32_greeks_lower_for_cuda_with_no_doubles_and_no_callbacks(row):
    def greeks(inputs):
        given, method = option(row, inputs)
        return pj.greeks(*given, method=method)

    steps = check_for_cuda(greeks, len(NAMES))
    if row in ("Grid", "Grid American", "FiniteDifference"):
        loops = [step.params["jaxpr"].jaxpr for step in steps if step.primitive.name == "scan"]
        assert loops
        assert "cond" not in {step.primitive.name for loop in loops for step in equations(loop)}


@pytest.mark.parametrize("contract", [european, american])
def test_so_do_implied_vols(contract):
    def vol(inputs):
        spot, quote, _, rate, maturity = inputs
        return pj.implied_vol(quote, contract(maturity), pj.Market(spot, rate))

    check_for_cuda(vol, 1)


def pair(vol):
    return pj.Correlated([pj.BlackScholes(vol)] * 2, 0.5)


OTHERS = {
    "forward start": (lambda t: pj.ForwardStart(1, 0.3, t, "call"), heston),
    "forward equation": (european, lambda vol: pj.CEV(10 * vol, 0.5)),
    "Heston American": (american, heston),
    "Levy barrier": (lambda t: pj.Barrier(100, t, "put", lower=80), kou),
    "Bachelier American": (american, lambda vol: pj.Bachelier(100 * vol)),
    "SABR": (european, lambda vol: pj.SABR(vol, 0.9, -0.3, 0.5)),
    "rough Heston": (european, lambda vol: pj.RoughHeston(vol**2, 2, 0.04, 0.5, -0.5, 0.1)),
    "basket": (lambda t: pj.Basket(100, t, "call", [0.5, 0.5]), pair),
    "best-of": (lambda t: pj.Basket(100, t, "call", [1, 1], "max"), pair),
    "Bermudan basket": (lambda t: pj.Basket(100, t, "put", [0.5, 0.5], schedule=3), pair),
    "autocallable": (lambda t: pj.Autocallable(t, 4, 100, 1, 0.08, 0.7), pair),
}


@pytest.mark.slow
@pytest.mark.parametrize("row", OTHERS)
def test_so_do_the_prices_of_the_other_defaults(row):
    contract, model = OTHERS[row]

    def price(inputs):
        spot, vol, _, rate, maturity = inputs
        market = pj.Market(spot, rate)
        return pj.price(
            contract(maturity), (market, market) if model is pair else market, model(vol)
        )

    check_for_cuda(price, 1)


def test_so_does_a_calibration():
    def fitted(inputs):
        spot, vol, _, rate, maturity = inputs
        puts = pj.European(spot * np.linspace(0.8, 1.2, 7, dtype=np.float32), maturity, "put")
        return pj.calibrate(heston(vol), puts, pj.Market(spot, rate), vols=vol).model

    check_for_cuda(fitted, 5)


def check_for_cuda(function, results):
    single = INPUTS[0].astype(np.float32)
    with planned_for_a_gpu():
        exported = jax.export.export(compiled := jax.jit(function), platforms=["cuda"])(single)
        steps = list(equations(compiled.trace(single).jaxpr.jaxpr))
    assert [aval.dtype for aval in exported.out_avals] == [np.float32] * results
    products = re.findall(r"stablehlo.dot_general.*", exported.mlir_module())
    assert all("HIGHEST" in line for line in products)
    assert not [step for step in steps if "callback" in step.primitive.name]
    # Python's own numbers are weakly typed, and become float32 where they are used.
    doubles = {
        next(frame for frame in str(step.source_info.traceback).splitlines() if "pijax/" in frame)
        for step in steps
        for result in step.outvars
        if result.aval.dtype in (np.float64, np.complex128) and not result.aval.weak_type
    }
    assert not doubles, "\n".join(doubles)
    return steps


def equations(jaxpr):
    for step in jaxpr.eqns:
        yield step
        for inner in jax.extend.core.jaxprs_in_params(step.params):
            yield from equations(inner)


@pytest.mark.parametrize("row", ROWS)
def test_new_numbers_trace_nothing_and_float32_stays_near_float64(row):
    def price(inputs):
        given, method = option(row, inputs)
        return pj.price(*given, method)

    chex.clear_trace_counter()
    traced = jax.jit(chex.assert_max_traces(price, n=1))
    found = [traced(inputs) for inputs in INPUTS[:5].astype(np.float32)]
    chex.assert_type(found, np.float32)
    chex.assert_tree_all_finite(found)
    if row != "RandomWalk":  # whose draws differ with the precision
        assert abs(found[0] - price(jnp.asarray(INPUTS[0]))) < 2e-3
