"""A local vol fitted to a chain of American quotes, and the Europeans priced on it."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, Timing, duration, measure, note
from benchmark_jobs.peers import TODAY

AAPL = Path(__file__).resolve().parents[3] / "shared/chains/yfinance_aapl_2025-09-26.csv"
DAYS = ql.Actual365Fixed()


def local_vol_fit() -> Iterator[Row | str]:
    """Times are for the whole fit, and errors are the shares of quotes outside bid and ask.

    pijax fits the quotes as Americans, and is judged by pricing them again. QuantLib takes their
    implied vols for European ones, and is judged by its own European prices.
    """
    job = "Local vol fitted to the AAPL chain"
    if not AAPL.exists():
        yield note(job, "skipped: the quotes are not part of the project")
        return
    with warnings.catch_warnings(action="ignore"):
        chain = pj.read_chain(AAPL, 255.46, "2025-09-26", rate=0.04, style="american")
    quotes = chain.quotes.query("status == 'ok' and (kind == 'call') == (strike >= forward)")
    ours = measure(chain.fit)
    fit, terms = ours.result, (quotes.strike, quotes.maturity, quotes.kind)
    prices = np.asarray(pj.price(pj.American(*terms), fit.market, fit.model))
    outside = float(np.mean((prices < quotes.bid) | (prices > quotes.ask)))
    theirs = _andreasen_huge(chain.spot, quotes)
    job = f"Local vol fitted to {len(quotes)} AAPL quotes"
    yield Row(job, ours, outside, "QuantLib, Andreasen-Huge", theirs, theirs.result)

    priced = measure(lambda: pj.price(pj.European(*terms), fit.market, fit.model), len(quotes))
    yield note("Those as Europeans on that local vol", duration(priced.seconds))


def _andreasen_huge(spot: float, quotes: pd.DataFrame) -> Timing:
    """One run, since it takes so long. Its result is the share of quotes outside the spread."""
    ql.Settings.instance().evaluationDate = TODAY
    quotes = quotes.assign(days=(quotes.maturity * 365).round().astype(int))
    expiries = quotes.groupby("days")[["rate", "forward"]].median()
    dates = [TODAY, *(TODAY + int(days) for days in expiries.index)]
    discounts = np.exp(-expiries.rate * expiries.index / 365)
    rates, yields = (
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors], DAYS))
        for factors in (discounts, discounts * expiries.forward / spot)
    )
    kinds, calibration = {"call": ql.Option.Call, "put": ql.Option.Put}, ql.CalibrationSet()
    for row in quotes.itertuples():
        payoff = ql.PlainVanillaPayoff(kinds[row.kind], row.strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + row.days))
        calibration.push_back((option, ql.SimpleQuote(row.implied_vol)))

    start, peer = time.perf_counter(), ql.AndreasenHugeVolatilityInterpl
    today = ql.QuoteHandle(ql.SimpleQuote(spot))
    fitted = peer(calibration, today, rates, yields, peer.PiecewiseConstant, peer.CallPut)
    fitted.calibrationError()
    seconds = time.perf_counter() - start

    surface = ql.AndreasenHugeVolatilityAdapter(fitted)
    vols = np.array([surface.blackVol(row.days / 365, row.strike) for row in quotes.itertuples()])
    return Timing(seconds, 0, float(np.mean((vols < quotes.bid_vol) | (vols > quotes.ask_vol))))


JOBS = (local_vol_fit,)
