"""What a GPU would run, run on the CPU."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pijax as pj
from pijax._cli import distributed
from pijax._core.method import Effort
from pijax._pricing import calls
from pijax._pricing.choice import choose
from pijax._pricing.request import prepare
from tests.support.gpu import planned_for_a_gpu
from tests.support.greeks import NAMES

MEMORY = 2**33
MANY = np.linspace(0.5, 1, 2**16)
MODEL, CASH = pj.BlackScholes(0.2), pj.Dividends([0.3], [2])
HESTON = pj.Heston(0.04, 2, 0.04, 0.5, -0.7)


def cliquet(prices, parameters):
    return jnp.clip(jnp.diff(prices), 0, 5).sum()


@pytest.mark.parametrize(
    ("contract", "dividends", "model"),
    [
        (pj.PathPayoff(cliquet, MANY, 12), None, MODEL),
        pytest.param(pj.Asian(100, MANY, "call", 12), None, HESTON, marks=pytest.mark.slow),
        pytest.param(pj.American(100, MANY, "put"), None, MODEL, marks=pytest.mark.slow),
        pytest.param(pj.American(100, MANY, "put"), CASH, MODEL, marks=pytest.mark.slow),
    ],
    ids=["PathPayoff", "Heston Asian", "Continuum", "FiniteDifference"],
)
def test_a_chunk_takes_at_most_half_of_the_memory(contract, dividends, model):
    option, _ = prepare(contract, pj.Market(100, 0.05, dividends=dividends), model)
    asked = choose(None, option), Effort("standard"), tuple(NAMES), False
    with planned_for_a_gpu(MEMORY):
        program = jax.jit(lambda option: calls.usual(option, *asked)).lower(option).compile()
    used = program.memory_analysis().temp_size_in_bytes
    assert MEMORY / 500 < used <= MEMORY / 2


@pytest.mark.parametrize(
    ("contract", "dividends", "method"),
    [
        (pj.European(100, np.linspace(0, 1, 70_001), "put"), None, None),
        (pj.Bermudan(100, [0.2, 0.6, 1], "put", [0.1, 0.5]), CASH, pj.Grid()),
        pytest.param(pj.American(100, [0.2, 1], "put"), CASH, None, marks=pytest.mark.slow),
    ],
    ids=["a book that stays on the device", "Grid", "FiniteDifference"],
)
def test_the_plan_gives_the_cpus_numbers(contract, dividends, method):
    def greeks():
        market = pj.Market(95, 0.05, dividends=dividends)
        return pj.greeks(contract, market, MODEL, "vega", method, "fast")

    with planned_for_a_gpu(2**28):
        planned = greeks()
    chex.assert_trees_all_close(planned, greeks(), rtol=1e-8, atol=1e-10)


def test_processes_on_one_host_open_a_gpu_each(monkeypatch):
    monkeypatch.delenv("JAX_LOCAL_DEVICE_IDS", raising=False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    assert [distributed._own_gpu(None, number) for number in range(4)] == [[0], [1], [2], [0]]
    assert distributed._own_gpu("gpu:2", 0) == [2]
