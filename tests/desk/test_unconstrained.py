import jax
import numpy as np
import optax
import pytest

import pijax as pj

TABLE = pj.LocalVol(["2026-06-19", "2027-06-18"], [90, 110], [[0.3, 0.2], [0.25, 0.22]])
STARTS = [
    (pj.Heston(0.04, 2, 0.05, 0.5, -0.7), "kappa", 4),
    (pj.NIG(15, -5, 0.5), (), 3),
    (pj.NIG(15, -5, 0.5), ["beta"], 2),  # whose range depends on alpha, which is free
    (pj.VarianceGamma(0.2, 0.3, -0.1), (), 3),
    (pj.SSVI(pj.Curve([0.5, 1], [0.25, 0.2]), -0.5, 1, 0.3), (), 5),
    (TABLE, (), 4),
]


@pytest.mark.filterwarnings("ignore:.*It is priced as given")
@pytest.mark.parametrize(("start", "fixed", "size"), STARTS, ids=lambda a: type(a).__name__)
def test_the_start_comes_back_and_every_point_is_a_valid_model(start, fixed, size):
    x, rebuild = pj.unconstrained(start, fixed)
    assert x.shape == (size,)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-12), rebuild(x), start)
    points = np.random.default_rng(0).normal(size=(30, size)) * np.geomspace(1, 1e4, 30)[:, None]
    for point in points:
        model = rebuild(point).replace()  # which checks it
        for name in [fixed] if isinstance(fixed, str) else fixed:
            assert getattr(model, name) == getattr(start, name)


def test_an_optax_loop_finds_the_vols_of_two_expiries():
    calls, market = pj.European(100, [0.5, 1], "call"), pj.Market(100, 0.03)
    quotes = pj.price(calls, market, pj.BlackScholes([0.25, 0.2]))
    x, rebuild = pj.unconstrained(pj.BlackScholes(pj.Curve([0.5, 1], [0.4, 0.4])))
    optimizer = optax.adam(optax.cosine_decay_schedule(0.1, 600), b2=0.9)

    @jax.jit
    def step(x, state):
        slope = jax.grad(lambda x: ((pj.price(calls, market, rebuild(x)) - quotes) ** 2).sum())(x)
        change, state = optimizer.update(slope, state)
        return x + change, state

    state = optimizer.init(x)
    for _ in range(600):
        x, state = step(x, state)
    np.testing.assert_allclose(rebuild(x).vol.values, [0.25, 0.2], atol=1e-4)


MISTAKES = {
    "fixed must be one of vol": lambda: pj.unconstrained(pj.BlackScholes(0.2), "sigma"),
    "nothing to fit": lambda: pj.unconstrained(pj.BlackScholes(0.2), "vol"),
    r"x must have the shape \(4,\)": lambda: pj.unconstrained(TABLE)[1](np.zeros(3)),
    "not as dates": lambda: pj.unconstrained(pj.BlackScholes(pj.Curve(["2026-06-19"], [0.2]))),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
