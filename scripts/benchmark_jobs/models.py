"""Heston's model: strips of European options, and the fit to the DAX quotes of July 2002."""

from collections.abc import Iterator
from pathlib import Path

import foureng
import numpy as np
import pandas as pd
import QuantLib as ql

import pijax as pj
from benchmark_jobs.harness import Row, measure, note, worst
from benchmark_jobs.peers import TODAY

DAX = Path(__file__).resolve().parents[3] / "shared/chains/dax_2002-07-05_implied_vols.csv"
DAYS = ql.Actual365Fixed()


def _flat(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _heston(spot: float, rates: ql.YieldTermStructureHandle, values: tuple) -> ql.HestonModel:
    ql.Settings.instance().evaluationDate = TODAY
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(rates, _flat(0.0), quote, *values))


def heston_european() -> Iterator[Row]:
    """The truth is QuantLib's adaptive integral, at a tolerance of 1e-13."""
    strikes, days = np.linspace(70, 130, 100), 73 * np.arange(1, 11)
    v0, kappa, theta, xi, rho = values = 0.04, 1.5, 0.05, 0.6, -0.7
    engine = ql.AnalyticHestonEngine(_heston(100.0, _flat(0.03), values), 1e-13, 100_000)

    def exact(day: int, strike: float) -> float:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + day))
        option.setPricingEngine(engine)
        return option.NPV()

    truth = [[exact(day, strike) for strike in strikes.tolist()] for day in days.tolist()]
    calls = pj.European(strikes[None, :], days[:, None] / 365, "call")
    option = calls, pj.Market(spot=100, rate=0.03), pj.Heston(*values)
    ours = measure(lambda: pj.price(*option), np.size(truth))

    peer = foureng.HestonParams(kappa, theta, xi, rho, v0)
    forwards = [foureng.ForwardSpec(100.0, 0.03, 0.0, day / 365) for day in days]
    theirs = measure(
        lambda: [foureng.price_strip("heston", "cos", strikes, each, peer) for each in forwards],
        np.size(truth),
    )
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    job = "Heston Europeans, 100 strikes by 10 maturities"
    yield Row(job, ours, errors[0], "fourier-option-pricer", theirs, errors[1])


def heston_fit() -> Iterator[Row | str]:
    """Times are for the whole fit, and errors are the RMS of its vol errors."""
    job = "Heston fit to 104 DAX vols"
    if not DAX.exists():
        yield note(job, "skipped: the quotes are not part of the project")
        return
    rows, spot, start = pd.read_csv(DAX), 4468.17, (0.1, 1.0, 0.1, 0.5, -0.5)
    calls = pj.European(rows["strike"], rows["test_maturity"], "call")
    problem = pj.Heston(*start), calls, pj.Market(spot, rows["test_zero_rate"])
    vols = rows["implied_vol"].to_numpy()
    ours = measure(lambda: pj.calibrate(*problem, vols=vols).residuals)

    zeros = rows.groupby("test_days")["test_zero_rate"].first()
    dates = [TODAY + day for day in (0, *zeros.index.tolist())]
    rates = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [zeros.iloc[0], *zeros], DAYS))
    model = _heston(spot, rates, start)
    first, engine, helpers = list(model.params()), ql.AnalyticHestonEngine(model, 32), []
    for day, strike, vol in rows[["test_days", "strike", "implied_vol"]].to_numpy().tolist():
        terms = ql.Period(int(day), ql.Days), ql.NullCalendar(), spot, strike
        market = ql.QuoteHandle(ql.SimpleQuote(vol)), rates, _flat(0.0)
        helpers.append(ql.HestonModelHelper(*terms, *market, ql.HestonModelHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(engine)

    def fit() -> None:
        model.setParams(first)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))

    theirs = measure(fit)
    misses = ours.result, [helper.calibrationError() for helper in helpers]
    squares = [float(np.sum(np.square(miss))) for miss in misses]
    errors = np.sqrt(np.array(squares) / len(rows))
    yield Row(job, ours, errors[0], "QuantLib", theirs, errors[1])
    yield note(
        "Its sum of (100 vol error)^2", "{:.2f}; QuantLib {:.2f}".format(*1e4 * np.array(squares))
    )


JOBS = (heston_european, heston_fit)
