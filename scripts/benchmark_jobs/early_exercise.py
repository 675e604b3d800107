"""Americans under stochastic variance and under jumps."""

from collections.abc import Iterator

import foureng
import numpy as np
import QuantLib as ql
from foureng.products.american import AmericanOption

import pijax as pj
from benchmark_jobs.harness import Row, measure, worst
from benchmark_jobs.peers import TODAY, american


def heston_american() -> Iterator[Row]:
    """The put of Ikonen and Toivanen. The truth is an extrapolated ADI solve, good to 5e-5."""
    spots, values = [8.0, 9.0, 10.0, 11.0, 12.0], (0.0625, 5, 0.16, 0.9, 0.1)
    truth = [2.0000000, 1.1076298, 0.5200372, 0.2136802, 0.0820451]
    ql.Settings.instance().evaluationDate = TODAY
    spot = ql.SimpleQuote(10.0)
    rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, ql.Actual360())) for r in (0.1, 0.0)
    )
    model = ql.HestonModel(ql.HestonProcess(*rates, ql.QuoteHandle(spot), *values))

    def peer(steps: int) -> np.ndarray:
        engine, prices = ql.FdHestonVanillaEngine(model, steps, 100, 25), []
        for level in spots:
            spot.setValue(level)
            prices.append(american(-1, 10.0, 90, engine).NPV())
        return np.array(prices)

    option = pj.American(10, 0.25, "put"), pj.Market(spots, 0.1), pj.Heston(*values)
    theirs = measure(lambda: 2 * peer(50) - peer(25), len(spots))
    for accuracy in ("fast", "standard"):
        ours = measure(lambda a=accuracy: pj.price(*option, accuracy=a), len(spots))
        errors = worst(ours.result, truth), worst(theirs.result, truth)
        job = f"Heston American, five spots, {accuracy}"
        yield Row(job, ours, errors[0], "QuantLib, ADI", theirs, errors[1])


def cgmy_american() -> Iterator[Row]:
    """The truth is from extrapolated Bermudans of up to thousands of dates, good to 2e-5."""
    truth, values = [11.215237], (1, 5, 5, 0.5)
    option = pj.American([100], 1, "put"), pj.Market(100, 0.1), pj.CGMY(*values)
    given = "cgmy", foureng.ForwardSpec(100.0, 0.1, 0.0, 1.0), foureng.CgmyParams(*values)
    put = AmericanOption(strike=100.0, maturity=1.0, cp=-1)
    ours = measure(lambda: pj.price(*option))
    theirs = measure(lambda: [foureng.cos_american_price(*given, put, base_dates=16)])
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    yield Row("CGMY American", ours, errors[0], "fourier-option-pricer", theirs, errors[1])


JOBS = (heston_american, cgmy_american)
