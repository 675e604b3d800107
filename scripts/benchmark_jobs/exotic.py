"""Asians, dated barriers and cash dividends, on a spot of 100, a vol of 0.25 and a rate of 0.05."""

from collections.abc import Callable, Iterator
from typing import Any

import foureng
import numpy as np
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, measure, worst
from benchmark_jobs.peers import TODAY, Book, Quotes, american

STRIKES = [90.0, 100.0, 110.0]
MARKET, MODEL = pj.Market(spot=100, rate=0.05), pj.BlackScholes(vol=0.25)
FOURENG = "bsm", foureng.ForwardSpec(100.0, 0.05, 0.0, 1.0), foureng.BsmParams(0.25)


def _beside_foureng(
    job: str, contract: Any, peer: Callable[..., float], usual: dict, finer: dict
) -> Row:
    """The truth is the peer's own, at a far higher order."""
    truth = [peer(strike, **finer) for strike in STRIKES]
    ours = measure(lambda: pj.price(contract, MARKET, MODEL), len(STRIKES))
    theirs = measure(lambda: [peer(strike, **usual) for strike in STRIKES], len(STRIKES))
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    return Row(job, ours, errors[0], "fourier-option-pricer", theirs, errors[1])


def asian() -> Iterator[Row]:
    def peer(strike: float, **sizes: int) -> float:
        times = np.arange(1, 53) / 52
        return foureng.levy_arithmetic_asian_price(
            *FOURENG, strike=strike, monitoring_times=times, **sizes
        )

    contract = pj.Asian(STRIKES, 1, "call", schedule=52)
    sizes = {"n_cos": 32, "n_quad": 64}, {"n_cos": 128, "n_quad": 512}
    yield _beside_foureng("Asian, 52 fixings", contract, peer, *sizes)


def barrier() -> Iterator[Row]:
    def peer(strike: float, **sizes: float) -> float:
        terms = {"barrier": 90.0, "maturity": 1.0, "barrier_type": "down_out", "n_monitor": 52}
        return foureng.hilbert_barrier_price(*FOURENG, strike=strike, **terms, **sizes)

    contract = pj.Barrier(STRIKES, 1, "call", lower=90, schedule=52)
    yield _beside_foureng("Down-and-out, 52 dates", contract, peer, {"N": 512, "h": 0.4}, {})


def dividends() -> Iterator[Row]:
    """The truth is QuantLib's, extrapolated from grids 4 and 8 times as fine."""
    strikes, days = np.linspace(90, 110, 21), [46, 137, 228, 319]
    quotes = Quotes()
    quotes.set(Book(100.0, 365, 0.25, 0.05, 0.0, -1))
    cash = ql.DividendVector([TODAY + day for day in days], [1.0] * 4)

    def peer(size: int, strikes: np.ndarray) -> np.ndarray:
        engine = ql.FdBlackScholesVanillaEngine(quotes.process, cash, size, size)
        return np.array([american(-1, strike, 365, engine).NPV() for strike in strikes.tolist()])

    truth = 2 * peer(3200, strikes[::5]) - peer(1600, strikes[::5])
    theirs = measure(lambda: peer(400, strikes), len(strikes))
    puts = pj.American(strikes, 1, "put")
    market = MARKET.replace(dividends=pj.Dividends(np.array(days) / 365, [1.0] * 4))
    for accuracy in ("fast", "standard"):
        ours = measure(lambda a=accuracy: pj.price(puts, market, MODEL, accuracy=a), len(strikes))
        errors = worst(ours.result[::5], truth), worst(theirs.result[::5], truth)
        job = f"21 American puts, four dividends, {accuracy}"
        yield Row(job, ours, errors[0], "QuantLib, 400 by 400", theirs, errors[1])


JOBS = (asian, barrier, dividends)
