"""Each method as users compile it, in a process that must finish: a deadlock is a failure too."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PREAMBLE = """
import jax, numpy as np, pijax as pj
jax.config.update("jax_enable_x64", True)
market, flat = pj.Market(100, 0.05), pj.BlackScholes(0.2)
heston = pj.Heston(0.04, 1.5, 0.05, 0.6, -0.7)
"""
EVERY_METHOD = """
call, put = pj.European(100, 1, "call"), pj.American(100, 1, "put")
# Black and Scholes's formula, and QuantLib's fixed-point engine.
expected = {call: (10.450584, 0.636831), put: (6.090371, -0.411059)}
for contract, method, allowed in [
    (call, pj.ClosedForm(), 1e-6), (call, pj.Fourier(), 1e-6), (call, pj.Quadrature(), 1e-6),
    (call, pj.PathIntegral(), 5e-3), (call, pj.RandomWalk(), 0.25), (put, pj.Continuum(), 1e-4),
    (put, pj.FiniteDifference(), 5e-4), (put, pj.Grid(), 5e-4), (put, pj.SemiAnalytic(), 5e-3),
]:
    found = pj.greeks(contract, market, flat, "delta", method)
    np.testing.assert_allclose([found.price, found.delta], expected[contract], atol=allowed)
"""
LAPACK_SIDE_BY_SIDE = """
barrier = pj.Barrier(100, 1, "put", lower=80, schedule=52)
found = pj.estimate(barrier, pj.Market(100, 0.03), heston)
assert 0 < found.value < 6 and found.error < 2e-3, found

@jax.jit
def two_calls(rates):
    puts = pj.Bermudan(100, 1, "put", 2), pj.Bermudan(100, 2, "put", 2)
    return [pj.price(put, pj.Market(100, rates), heston, accuracy="fast") for put in puts]

sooner, later = two_calls(np.array([0.01, 0.02]))
assert (later > sooner).all()
"""


@pytest.mark.parametrize("program", [EVERY_METHOD, LAPACK_SIDE_BY_SIDE], ids=["methods", "lapack"])
def test_optimised_code_is_right_and_finishes(program):
    cheap = ("JAX_DISABLE_MOST_OPTIMIZATIONS", "XLA_FLAGS")
    environment = {name: value for name, value in os.environ.items() if name not in cheap}
    command = [sys.executable, "-c", PREAMBLE + program]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=480)
    assert run.returncode == 0, run.stderr
