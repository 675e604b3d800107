"""The book of options, and the peers at their best: reused quotes, one engine, one live option."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr

import pijax as pj

TODAY = ql.Date(2, 1, 2026)


class Book(NamedTuple):
    """Seeded options that share nothing. The strike is 100, and kind is 1 or -1."""

    spot: np.ndarray
    days: np.ndarray
    vol: np.ndarray
    rate: np.ndarray
    income: np.ndarray
    kind: np.ndarray

    @classmethod
    def of(cls, size: int) -> "Book":
        """A shorter book is the start of a longer one."""
        u = np.random.default_rng(7).random((size, 6)).T
        days, kind = np.round(7 + 1088 * u[1]), np.where(u[5] < 0.5, 1.0, -1.0)
        return cls(50 + 150 * u[0], days, 0.1 + 0.7 * u[2], 0.1 * u[3], 0.08 * u[4], kind)

    def option(self, style: type) -> tuple[Any, pj.Market, pj.BlackScholes]:
        contract = style(strike=100.0, maturity=self.days / 365, kind=self.kind)
        return contract, pj.Market(self.spot, self.rate, self.income), pj.BlackScholes(self.vol)

    def rows(self) -> Iterator["Book"]:
        return (Book(*row) for row in zip(*(column.tolist() for column in self), strict=True))


class Quotes:
    """A QuantLib market whose numbers can be changed."""

    def __init__(self) -> None:
        ql.Settings.instance().evaluationDate = TODAY
        self.spot, self.rate, self.income, self.vol = (ql.SimpleQuote(0.1) for _ in range(4))
        days = ql.Actual365Fixed()
        rate, income = (
            ql.YieldTermStructureHandle(ql.FlatForward(TODAY, ql.QuoteHandle(quote), days))
            for quote in (self.rate, self.income)
        )
        vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(self.vol), days)
        self.process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(self.spot), income, rate, ql.BlackVolTermStructureHandle(vol)
        )

    def set(self, row: Book) -> None:
        for name in ("spot", "rate", "income", "vol"):
            getattr(self, name).setValue(getattr(row, name))


def american(kind: float, strike: float, days: float, engine: Any) -> Any:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind > 0 else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + int(days)))
    option.setPricingEngine(engine)
    return option


class FixedPoint:
    """QuantLib's `QdFpAmericanEngine`, with the scheme "fast", "accurate" or "highPrecision"."""

    def __init__(self, scheme: str) -> None:
        self.quotes = Quotes()
        chosen = getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
        self.engine = ql.QdFpAmericanEngine(self.quotes.process, chosen)

    def _option(self, row: Book) -> Any:
        self.quotes.set(row)
        return american(row.kind, 100.0, row.days, self.engine)

    def prices(self, book: Book) -> np.ndarray:
        return np.array([self._option(row).NPV() for row in book.rows()])

    def greeks(self, book: Book) -> np.ndarray:
        """Price and five Greeks from seven prices, with theta by the pricing equation."""
        return np.array([self._greeks(row) for row in book.rows()])

    def _greeks(self, row: Book) -> list[float]:
        option = self._option(row)

        def bumped(name: str, step: float) -> tuple[float, float]:
            quote, prices = getattr(self.quotes, name), []
            for sign in (1, -1):
                quote.setValue(getattr(row, name) + sign * step)
                prices.append(option.NPV())
            quote.setValue(getattr(row, name))
            return (prices[0] - prices[1]) / (2 * step), (sum(prices) - 2 * price) / step**2

        price = option.NPV()
        delta, gamma = bumped("spot", 1e-4 * row.spot)
        vega, rho = bumped("vol", 1e-4)[0], bumped("rate", min(1e-5, row.rate / 2))[0]
        drift, diffusion = (row.rate - row.income) * row.spot, (row.vol * row.spot) ** 2 / 2
        return [
            price,
            delta,
            gamma,
            vega,
            row.rate * price - drift * delta - diffusion * gamma,
            rho,
        ]

    def implied_vols(self, prices: np.ndarray, book: Book) -> np.ndarray:
        def invert(price: float, option: Any) -> float:
            def mismatch(vol: float) -> float:
                self.quotes.vol.setValue(vol)
                return option.NPV() - price

            return brentq(mismatch, 0.02, 2.0, xtol=1e-8)

        rows = zip(prices.tolist(), book.rows(), strict=False)
        return np.array([invert(price, self._option(row)) for price, row in rows])


def numpy_greeks(
    spot: Any, strike: Any, life: Any, vol: Any, rate: Any, income: Any, kind: Any
) -> tuple[np.ndarray, ...]:
    """The Black-Scholes price and five Greeks."""
    root = np.sqrt(life)
    spread = vol * root
    d = (np.log(spot / strike) + (rate - income) * life) / spread + spread / 2
    carried = np.exp(-income * life)
    delta = kind * carried * ndtr(kind * d)
    cash = kind * strike * np.exp(-rate * life) * ndtr(kind * (d - spread))
    share, bell = spot * delta, carried / np.sqrt(2 * np.pi) * np.exp(-d * d / 2)
    vega = spot * root * bell
    theta = income * share - rate * cash - vega * (vol / (2 * life))
    return share - cash, delta, bell / (spot * spread), vega, theta, life * cash
