"""Books of one-year Americans on a spot of 100, each with its own strike, vol and rate."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, duration, measure, note, worst
from benchmark_jobs.peers import TODAY, Book, Quotes, american

EX_DAYS = np.array([46, 137, 228, 319])
KNOT_DAYS, SLOPE = np.array([91, 182, 365]), np.array([0.06, 0.05, 0.04])
PEER = "QuantLib, 400 by 400"
# QuantLib is timed on the first so many options, and the truth is found for fewer.
TIMED, CHECKED = 32, 12


def _book(size: int) -> tuple[np.ndarray, ...]:
    """Strikes, kinds, vols and rates. A shorter book is the start of a longer one."""
    u = np.random.default_rng(7).random((size, 4)).T
    return 70 + 60 * u[0], np.where(u[1] < 0.5, 1.0, -1.0), 0.1 + 0.5 * u[2], 0.1 * u[3]


def _option(size: int, ex_days: np.ndarray = EX_DAYS) -> tuple[Any, ...]:
    strikes, kinds, vols, rates = _book(size)
    cash = pj.Dividends(ex_days / 365, np.full(len(ex_days), 4 / len(ex_days)))
    return pj.American(strikes, 1, kinds), pj.Market(100, rates, 0, cash), pj.BlackScholes(vols)


def _peer(size: int, count: int, vol: float = 0, rate: float = 0, curve: bool = False) -> Any:
    """Prices on a grid of that size, with the vols and rates shifted."""
    quotes, prices = Quotes(), []
    process, cash = quotes.process, ql.DividendVector([TODAY + int(d) for d in EX_DAYS], [1.0] * 4)
    if curve:
        dates = [TODAY + int(day) for day in (0, *KNOT_DAYS)]
        discounts = [1.0, *np.exp(-SLOPE * KNOT_DAYS / 365)]
        rates = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, ql.Actual365Fixed()))
        parts = process.stateVariable(), process.dividendYield(), rates, process.blackVolatility()
        process, cash = ql.BlackScholesMertonProcess(*parts), ql.DividendVector([], [])
    engine = ql.FdBlackScholesVanillaEngine(process, cash, size, size)
    for strike, kind, own_vol, own_rate in np.transpose(_book(count)).tolist():
        quotes.set(Book(100.0, 365, own_vol + vol, own_rate + rate, 0.0, kind))
        prices.append(american(kind, strike, 365, engine).NPV())
    return np.array(prices)


def _truth(**changes: Any) -> np.ndarray:
    """QuantLib's error has a term of first order and one of second, and both are taken off."""
    coarse, middle, fine = (_peer(size, CHECKED, **changes) for size in (730, 1460, 2920))
    return (8 * fine - 6 * middle + coarse) / 3


def _vegas(solve: Callable[..., np.ndarray]) -> np.ndarray:
    return (solve(vol=1e-3) - solve(vol=-1e-3)) / 2e-3


def dividend_book() -> Iterator[Row]:
    """With Greeks, the peer makes five solves, and the error is vega's."""
    option, truth, theirs = _option(256), _truth(), measure(lambda: _peer(400, TIMED), TIMED)
    for accuracy in ("fast", "standard"):
        ours = measure(lambda a=accuracy: pj.price(*option, accuracy=a), 256)
        job = f"Dividend book: price, {accuracy}"
        yield Row(job, ours, worst(ours.result, truth), PEER, theirs, worst(theirs.result, truth))

    def five_solves() -> np.ndarray:
        for rate in (0, 1e-4, -1e-4):
            _peer(400, TIMED, rate=rate)
        return _vegas(lambda vol: _peer(400, TIMED, vol))

    ours, theirs = measure(lambda: pj.greeks(*option).vega, 256), measure(five_solves, TIMED)
    truth = _vegas(_truth)
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    yield Row("Dividend book: price, five Greeks", ours, errors[0], PEER, theirs, errors[1])


def curve_book() -> Iterator[Row]:
    contract, _, model = _option(256)
    market, truth = pj.Market(100, pj.Curve(KNOT_DAYS / 365, SLOPE)), _truth(curve=True)
    ours = measure(lambda: pj.price(contract, market, model), 256)
    theirs = measure(lambda: _peer(400, TIMED, curve=True), TIMED)
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    yield Row(
        "The same with a rate curve and no dividends", ours, errors[0], PEER, theirs, errors[1]
    )


def dividend_scaling() -> Iterator[str]:
    """Time and working memory, at ten times the options and at ten times the dates."""
    for size, dates in ((256, 4), (2560, 4), (256, 40)):
        option = _option(size, np.linspace(4, 360, dates))
        program = jax.jit(pj.price).lower(*option).compile()
        jax.block_until_ready(pj.price(*option))
        start = time.perf_counter()
        jax.block_until_ready(pj.price(*option))
        seconds, memory = time.perf_counter() - start, program.memory_analysis().temp_size_in_bytes
        job = f"{size:,} Americans with {dates} dividends"
        yield note(job, f"{duration(seconds)}, {memory / 1e6:.0f} MB under jit")


JOBS = (dividend_book, curve_book, dividend_scaling)
