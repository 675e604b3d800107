"""Rough Heston: ten expiries of fifty strikes."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, measure, worst
from benchmark_jobs.peers import TODAY

VALUES, HURST = (0.04, 0.5, 0.05, 0.35, -0.6), 0.15
STRIKES, DAYS = np.linspace(70, 130, 50), 73 * np.arange(1, 11)


def _by_quantlib(nodes: int, steps: int, strikes: np.ndarray) -> np.ndarray:
    """One engine, which keeps an expiry's transform for all of its strikes."""
    ql.Settings.instance().evaluationDate = TODAY
    curves = (ql.FlatForward(TODAY, rate, ql.Actual365Fixed()) for rate in (0.03, 0.0))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    process = ql.HestonProcess(*map(ql.YieldTermStructureHandle, curves), spot, *VALUES)
    engine = ql.AnalyticRoughHestonEngine(ql.RoughHestonModel(process, HURST), nodes, steps)

    def call(day: int, strike: float) -> float:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + day))
        option.setPricingEngine(engine)
        return option.NPV()

    return np.array([[call(day, strike) for strike in strikes.tolist()] for day in DAYS.tolist()])


def rough_heston() -> Iterator[Row]:
    """The truth is QuantLib on 1,024 and 2,048 steps, extrapolated at its order, 3/2 + hurst."""
    coarse, fine = (_by_quantlib(128, steps, STRIKES) for steps in (1024, 2048))
    truth = fine + (fine - coarse) / (2 ** (1.5 + HURST) - 1)
    calls = pj.European(STRIKES[None, :], DAYS[:, None] / 365, "call")
    option = calls, pj.Market(spot=100, rate=0.03), pj.RoughHeston(*VALUES, HURST)
    ours = measure(lambda: pj.price(*option), truth.size)
    theirs = measure(lambda: _by_quantlib(128, 256, STRIKES), truth.size)
    job = "Rough Heston, 50 strikes by 10 maturities"
    yield Row(job, ours, worst(ours.result, truth), "QuantLib", theirs, worst(theirs.result, truth))


JOBS = (rough_heston,)
