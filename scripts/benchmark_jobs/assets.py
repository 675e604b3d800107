"""Several assets: a basket's strikes, an autocallable's Greeks, and how time and memory grow."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, duration, measure, note, worst
from benchmark_jobs.peers import TODAY, Book, Quotes

NOTE = pj.Autocallable(2, 8, initial=100, trigger=1, coupon=0.08, protection=0.7)
_KEYS = 32  # independent runs, whose spread is the standard error


def _assets(spots: Any, time: float = 0.0) -> tuple[tuple[pj.Market, ...], pj.Correlated]:
    """Vols from 0.2 to 0.4, a correlation of 0.5 and a rate of 0.05."""
    models = [pj.BlackScholes(vol) for vol in np.linspace(0.2, 0.4, len(spots)).tolist()]
    return tuple(pj.Market(spot, 0.05, time=time) for spot in spots), pj.Correlated(models, 0.5)


def basket() -> Iterator[Row]:
    """The truth is the peer's own, at a far higher order."""
    strikes, quotes = np.linspace(80, 120, 21), [Quotes() for _ in range(5)]
    for own, vol in zip(quotes, np.linspace(0.2, 0.4, 5).tolist(), strict=True):
        own.set(Book(100.0, 365, vol, 0.05, 0.0, 1))
    correlation = ql.Matrix((0.5 + 0.5 * np.eye(5)).tolist())

    def peer(order: float) -> Callable[[], list[float]]:
        processes = [own.process for own in quotes]
        engine = ql.ChoiBasketEngine(processes, correlation, order, 2**30, False, True)

        def one(strike: float) -> float:
            call = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            payoff = ql.AverageBasketPayoff(call, ql.Array([0.2] * 5))
            option = ql.BasketOption(payoff, ql.EuropeanExercise(TODAY + 365))
            option.setPricingEngine(engine)
            return option.NPV()

        return lambda: [one(strike) for strike in strikes.tolist()]

    calls, assets = pj.Basket(strikes, 1, "call", [0.2] * 5), _assets([100.0] * 5)
    ours = measure(lambda: pj.price(calls, *assets), len(strikes))
    theirs, truth = measure(peer(7.0), len(strikes)), peer(30.0)()
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    yield Row("Basket of five, 21 strikes", ours, errors[0], "QuantLib, Choi", theirs, errors[1])


def autocallable_deltas() -> Iterator[str]:
    """Against bumps of 1% either way, six prices on common random numbers."""
    assets = _assets([100.0] * 3)
    bumped = [_assets(spots) for spots in 100 + np.vstack([np.eye(3), -np.eye(3)])]

    def by_autodiff(key: int) -> Any:
        return pj.greeks(NOTE, *assets, which="delta", method=pj.PathIntegral(key=key)).delta

    def by_bumps(key: int) -> Any:
        prices = np.array([pj.price(NOTE, *one, pj.RandomWalk(key=key)) for one in bumped])
        return (prices[:3] - prices[3:]) / 2

    ours = measure(lambda: by_autodiff(0)).seconds
    theirs = measure(lambda: by_bumps(0)).seconds
    error = np.std([by_autodiff(key) for key in range(_KEYS)], axis=0, ddof=1)
    # Plain Monte Carlo's error falls as the root of its time, which brings the two level.
    their_error = np.std([by_bumps(key) for key in range(_KEYS)], axis=0, ddof=1)
    their_error *= np.sqrt(theirs / ours)
    ratios = ", ".join(f"{ratio:.0f}" for ratio in their_error / error)
    yield note(
        "Autocallable on three, deltas",
        f"standard errors up to {error.max():.1e} in {duration(ours)}; those of bumped RandomWalk "
        f"prices in the same time are {ratios} times as large",
    )


def autocallable_gamma() -> Iterator[str]:
    """Roughness is the largest distance of a gamma from the cubic through its four neighbours."""
    spots, eve = np.linspace(96, 104, 41), 0.25 - 1 / 365

    def roughness(gammas: Any) -> float:
        return float(np.max(np.abs(np.diff(gammas, 4))) / 6 / np.max(np.abs(gammas)))

    def prices(shift: float) -> Any:
        return pj.price(NOTE, *_assets([spots + shift, 104.0, 106.0], eve), pj.RandomWalk(2**15))

    assets = _assets([spots, 104.0, 106.0], eve)
    ours = pj.greeks(NOTE, *assets, "gamma", pj.PathIntegral(2**13)).gamma[:, 0, 0]
    theirs = (prices(0.25) - 2 * prices(0.0) + prices(-0.25)) / 0.25**2
    yield note(
        "Autocallable on three, gamma over 41 spots the day before a trigger date",
        f"roughness {roughness(ours):.1e} of its peak; by bumped RandomWalk prices "
        f"{roughness(theirs):.1e}",
    )


def assets_growth() -> Iterator[str]:
    """A path takes n shocks a step and n^2 products to correlate them: 10 and 100 times as many."""
    method = pj.PathIntegral(2**15)
    jobs: dict[str, Callable[[Any], Any]] = {
        "Basket by PathIntegral, price": lambda assets: pj.price(
            pj.Basket(100, 1, "call", np.full(len(assets[0]), 1 / len(assets[0]))), *assets, method
        ),
        "Autocallable, price": lambda assets: pj.price(NOTE, *assets, method),
        "Autocallable, all deltas and vegas": lambda assets: pj.greeks(
            NOTE, *assets, ("delta", "vega"), method
        ),
    }
    for name, job in jobs.items():
        few, many = (measure(partial(job, _assets([100.0] * size))).seconds for size in (5, 50))
        figure = f"{duration(few)} on 5 assets, {duration(many)} on 50: {many / few:.1f} times"
        yield note(f"{name}, 32,768 paths", figure)


def assets_memory() -> Iterator[str]:
    """XLA's own count of the working memory, for the gradient in every input."""
    assets = _assets([100.0] * 5)

    def megabytes(paths: int) -> str:
        slopes = jax.grad(lambda assets: pj.price(NOTE, *assets, pj.PathIntegral(paths)))
        used = jax.jit(slopes).lower(assets).compile().memory_analysis().temp_size_in_bytes
        return f"{used / 1e6:.1f} MB on {paths:,} paths"

    yield note("Autocallable on five, memory", ", ".join(map(megabytes, (2**16, 2**24))))


JOBS = (basket, autocallable_deltas, autocallable_gamma, assets_growth, assets_memory)
