"""Outside prices on several assets, and their Greeks by differences."""

import itertools
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import pijax as pj

TODAY = ql.Date(2, 1, 2026)
DAYS = ql.Actual365Fixed()


class World(NamedTuple):
    """Black-Scholes assets. `elapsed` days have passed since time 0."""

    spots: np.ndarray
    vols: np.ndarray
    yields: np.ndarray
    correlation: np.ndarray
    rate: float = 0.04
    elapsed: int = 0

    @classmethod
    def of(cls, spots, vols, correlation, yields=None, rate=0.04):
        yields = np.linspace(0.01, 0.03, len(spots)) if yields is None else yields
        matrix = np.where(np.eye(len(spots)), 1, correlation)
        return cls(*(np.array(a, float) for a in (spots, vols, yields, matrix)), rate)

    @property
    def markets(self):
        pairs = zip(self.spots.tolist(), self.yields.tolist(), strict=True)
        return tuple(pj.Market(s, self.rate, q, time=self.elapsed / 365) for s, q in pairs)

    @property
    def model(self):
        return pj.Correlated([pj.BlackScholes(vol) for vol in self.vols.tolist()], self.correlation)

    def processes(self):
        ql.Settings.instance().evaluationDate = today = TODAY + self.elapsed

        def flat(rate):
            return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, DAYS))

        return [
            ql.BlackScholesMertonProcess(
                ql.QuoteHandle(ql.SimpleQuote(spot)),
                flat(income),
                flat(self.rate),
                ql.BlackVolTermStructureHandle(
                    ql.BlackConstantVol(today, ql.NullCalendar(), vol, DAYS)
                ),
            )
            for spot, income, vol in zip(self.spots, self.yields, self.vols, strict=True)
        ]


def quantlib_basket(world, strike, days, kind, weights, on="sum", exercise_days=None, size=0):
    """By Choi's quadrature, Stulz's formula or, for a Bermudan, finite differences."""
    vanilla = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    processes, exercise = world.processes(), ql.EuropeanExercise(TODAY + days)
    if on == "sum":
        payoff = ql.AverageBasketPayoff(vanilla, ql.Array(list(weights)))
    else:
        payoff = (ql.MaxBasketPayoff if on == "max" else ql.MinBasketPayoff)(vanilla)
    if exercise_days:
        exercise = ql.BermudanExercise([TODAY + day for day in exercise_days])
        engine = ql.Fd2dBlackScholesVanillaEngine(*processes, world.correlation[0, 1], *[size] * 3)
    elif on == "sum":
        engine = ql.ChoiBasketEngine(processes, ql.Matrix(world.correlation.tolist()), 30.0)
    else:
        engine = ql.StulzEngine(*processes, world.correlation[0, 1])
    option = ql.BasketOption(payoff, exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def _panels(edges, points):
    nodes, weights = np.polynomial.legendre.leggauss(points)
    starts, halves = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (starts + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _density(world, x, y, length):
    """Of a change of the two log prices."""
    rho, spreads = world.correlation[0, 1], world.vols * np.sqrt(length)
    means = (world.rate - world.yields - world.vols**2 / 2) * length
    a, b = (x - means[0]) / spreads[0], (y - means[1]) / spreads[1]
    exponent = (a * a - 2 * rho * a * b + b * b) / (2 * (1 - rho**2))
    return np.exp(-exponent - world.rate * length) / (
        2 * np.pi * spreads.prod() * (1 - rho**2) ** 0.5
    )


def two_date_note(world, first, maturity, coupon, protection):
    """An autocallable on two assets struck at 100, with a trigger of 1, by Gauss-Legendre panels.

    The last step is an integral over the worse asset, given which the other is normal.
    """
    wait, length, floor = first - world.elapsed / 365, maturity - first, np.log(protection)
    x, weights = _panels([-1.6, -0.6, -0.25, -0.1, 0, 0.1, 0.25, 0.6, 1.5], 10)
    starts = np.stack(np.meshgrid(x, x, indexing="ij"))[..., None]
    worst, masses = _panels([-3, -1.2, floor, 0, 0.8, 2.5], 14)
    paid = np.where(worst > 0, 1 + coupon * maturity, np.where(worst > floor, 1, np.exp(worst)))
    rho, spreads = world.correlation[0, 1], world.vols * np.sqrt(length)
    means = (world.rate - world.yields - world.vols**2 / 2) * length
    z = [(worst - starts[k] - means[k]) / spreads[k] for k in (0, 1)]
    density = sum(
        np.exp(-(z[k] ** 2) / 2) / spreads[k] * ndtr((rho * z[k] - z[1 - k]) / (1 - rho**2) ** 0.5)
        for k in (0, 1)
    )
    held = np.exp(-world.rate * length) * density @ (masses * paid) / np.sqrt(2 * np.pi)
    value = np.where(starts[..., 0].min(axis=0) > 0, 1 + coupon * first, held)
    today = np.log(world.spots / 100)
    kernel = _density(world, x[:, None] - today[0], x[None, :] - today[1], wait)
    return weights @ (kernel * value) @ weights


_STEPS = {"spots": 0.2, "vols": 1e-3, "yields": 1e-3, "rate": 1e-3, "elapsed": 1}
_INPUTS = {
    "price": (),
    "delta": ("spots",),
    "gamma": ("spots", "spots"),
    "speed": ("spots", "spots", "spots"),
    "vega": ("vols",),
    "volga": ("vols", "vols"),
    "vanna": ("spots", "vols"),
    "theta": ("elapsed",),
    "charm": ("spots", "elapsed"),
    "rho": ("rate",),
    "dividend_rho": ("yields",),
}
GREEKS = tuple(_INPUTS)


def differenced(price, world, name, **other_steps):
    """A Greek of `price(world)`, by central differences."""
    sizes = _STEPS | other_steps

    def along(world, inputs):
        if not inputs:
            return price(world)
        field, now = inputs[0], getattr(world, inputs[0])
        steps = sizes[field] * np.eye(len(now)) if np.ndim(now) else [sizes[field]]
        sides = [
            [along(world._replace(**{field: now + sign * step}), inputs[1:]) for step in steps]
            for sign in (1, -1)
        ]
        slopes = np.subtract(*sides) / (2 * sizes[field]) * (365 if field == "elapsed" else 1)
        return slopes if np.ndim(now) else slopes[0]

    return along(world, _INPUTS[name])


def in_correlation(price, world):
    """The derivative in each pair's correlation, in the order of `np.triu_indices`."""
    slopes, size = [], len(world.spots)
    for i, j in itertools.combinations(range(size), 2):
        step = np.zeros((size, size))
        step[i, j] = step[j, i] = 1e-3
        up, down = (price(world._replace(correlation=world.correlation + s)) for s in (step, -step))
        slopes.append((up - down) / 2e-3)
    return np.array(slopes)
