"""Error against time, for each method and peer, on the American book."""

import functools

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure

import pijax as pj
from benchmark_jobs.harness import measure, worst
from benchmark_jobs.peers import Book, FixedPoint, Quotes, american

_JUDGED = 200


def draw() -> Figure:
    few = Book.of(_JUDGED)
    truth = FixedPoint("highPrecision").prices(few)

    def ours(method: object, accuracy: str, size: int) -> tuple[float, float]:
        call = functools.partial(pj.price, *Book.of(size).option(pj.American), method, accuracy)
        timing = measure(call, size, seconds=0.3)
        return timing.seconds, worst(timing.result, truth)

    def theirs(prices: functools.partial) -> tuple[float, float]:
        timing = measure(prices, _JUDGED, seconds=0.3)
        return timing.seconds, worst(timing.result, truth)

    presets = "fast", "standard", "high"
    curves = {
        "Continuum": [ours(pj.Continuum(), accuracy, 8192) for accuracy in presets],
        "Grid": [ours(pj.Grid(), accuracy, _JUDGED) for accuracy in presets[:2]],
        "SemiAnalytic": [ours(pj.SemiAnalytic(), accuracy, _JUDGED) for accuracy in presets[:2]],
        "QuantLib, fixed point": [
            theirs(functools.partial(FixedPoint(scheme).prices, few))
            for scheme in ("fast", "accurate")
        ],
        "QuantLib, finite differences": [
            theirs(functools.partial(_finite_differences, few, size)) for size in (100, 400)
        ],
    }
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        seconds, errors = np.transpose(points)
        axes.loglog(1e6 * seconds, errors, "s--" if "QuantLib" in name else "o-", label=name)
    axes.set(xlabel="Microseconds an option", ylabel="Worst error, on a strike of 100")
    axes.set_title("The American book")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def _finite_differences(book: Book, size: int) -> list[float]:
    quotes, prices = Quotes(), []
    engine = ql.FdBlackScholesVanillaEngine(quotes.process, size, size)
    for row in book.rows():
        quotes.set(row)
        prices.append(american(row.kind, 100.0, row.days, engine).NPV())
    return prices
