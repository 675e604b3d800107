"""Every bucketed risk of a book, as a multiple of the cost of its price."""

from collections.abc import Iterator

import numpy as np

import pijax as pj
from benchmark_jobs.harness import duration, measure, note


def local_vol_book() -> tuple[pj.Portfolio, pj.Market, pj.LocalVol]:
    """100 Americans and a barrier, under a 10 by 20 table with a curve and cash dividends."""
    random = np.random.default_rng(17)
    americans = pj.American(
        strike=random.uniform(80, 120, 100),
        maturity=random.uniform(0.1, 2, 100),
        kind=random.choice([1, -1], 100),
    )
    barrier = pj.Barrier(strike=100, maturity=1.5, kind="call", lower=80)
    book = pj.Portfolio([(random.integers(1, 10, 100), americans), (-50, barrier)])
    rates = pj.Curve([0.25, 0.5, 1, 2], [0.045, 0.043, 0.04, 0.038])
    market = pj.Market(100, rates, dividends=pj.Dividends(np.arange(0.15, 2, 0.25), [0.6] * 8))
    times, levels = np.linspace(0.2, 2, 10), np.geomspace(50, 200, 20)
    k = np.log(levels / 100)[None, :]
    values = 0.22 + (0.25 * k**2 - 0.12 * k) / np.sqrt(times)[:, None]
    return book, market, pj.LocalVol(times, levels, values)


def sensitivities() -> Iterator[str]:
    """The error is that of the largest local-vol bucket, from a central difference of prices."""
    book, market, model = local_vol_book()
    prices = measure(lambda: pj.price(book, market, model))
    risks = measure(lambda: pj.sensitivities(book, market, model))
    vegas = risks.result.query("input == 'values'")["value"].to_numpy()
    largest, step = np.abs(vegas).argmax(), 1e-3
    bump = step * (np.arange(vegas.size) == largest).reshape(model.values.shape)
    up, down = (
        pj.price(book, market, model.replace(values=model.values + by)) for by in (bump, -bump)
    )
    error = abs(vegas[largest] / ((up - down) / (2 * step)) - 1)
    yield note(
        f"{len(risks.result)} sensitivities of 100 Americans and a barrier, under a local vol",
        f"{risks.seconds / prices.seconds:.1f} prices of {duration(prices.seconds)}, "
        f"relative error {error:.0e}",
    )


JOBS = (sensitivities,)
