"""Each quote's rate, dividend yield and forward: from the user, the file, or put-call parity."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pijax._books.term_structures import zero_rates
from pijax._chains import checks, products
from pijax._chains.opening import Fact
from pijax._chains.pairs import find_pairs
from pijax._chains.vols import Pricer
from pijax._fitting import forwards as parity
from pijax._io.table import Floats

_WEEK = 7 / 365  # over less, the gap between a coin's forward and its spot is mostly noise


class Carry:
    """Fits over the series of a chain's live quotes. A series is one root's one expiry."""

    def __init__(self, quotes: pd.DataFrame, pricer: Pricer, in_coins: bool) -> None:
        # Before 2010, one series had a different root for each range of strikes.
        roots = quotes["root"].where(quotes["root"].map(products.find).notna(), "")
        self.quotes = quotes.assign(series=quotes.groupby([quotes["maturity"], roots]).ngroup())
        self.series = self.quotes["series"].to_numpy()
        self.maturities = self._by_series("maturity")
        self.pairs, self.is_extrapolated = find_pairs(self.quotes)
        self.pricer, self.in_coins = pricer, in_coins

    def find(
        self, rate: float | None, dividend_yield: float | None
    ) -> tuple[pd.DataFrame, dict[str, Fact]]:
        """The quotes with rate, dividend_yield and forward, and where those came from."""
        if self.pricer.dividends and (self.in_coins or self.pricer.on_futures):
            raise ValueError("--dividends does not apply to options on futures, or priced in coins")
        checks.check_units(self.pairs, self.maturities, self.pricer.spot, self.in_coins)
        if self.in_coins:
            return self._find_from_coin_prices(rate, dividend_yield)
        rates = self._rates(rate)
        return self._attach(rates, self._yields(dividend_yield, rates.value))

    def _find_from_coin_prices(
        self, rate: float | None, dividend_yield: float | None
    ) -> tuple[pd.DataFrame, dict[str, Fact]]:
        """A coin earns nothing, so a price in coins is the undiscounted price over the forward."""
        forwards = parity.inverse_forwards(self.pairs, len(self.maturities))
        source = "put-call parity of the prices in coins"
        if "forward" in self.quotes:
            forwards = np.where(np.isnan(forwards), self._by_series("forward"), forwards)
        if np.isnan(forwards).all():
            source = checks.ASSUMED
        growth = np.log(forwards / self.pricer.spot) / self.maturities
        growth = parity.fill_yields(growth, self.maturities)
        if rate is not None or self.pricer.curve:
            rates = self._rates(rate)
        else:
            longer = self.maturities >= _WEEK
            nearest = growth[longer][0] if longer.any() else 0.0
            rates = Fact(np.where(longer, growth, nearest), checks.FROM_COINS)
        yields = Fact(rates.value - growth, source)
        if dividend_yield is not None:
            yields = self._yields(dividend_yield, rates.value)
        quotes, facts = self._attach(rates, yields)
        coin = quotes["forward"] * np.exp(-quotes["rate"] * quotes["maturity"])
        return quotes.assign(**{name: quotes[name] * coin for name in ("bid", "ask", "mid")}), facts

    def _attach(self, rates: Fact, yields: Fact) -> tuple[pd.DataFrame, dict[str, Fact]]:
        forwards = self._carrying(rates.value).forwards(yields.value)
        quotes = self.quotes.assign(
            rate=rates.value[self.series],
            dividend_yield=yields.value[self.series],
            forward=forwards[self.series],
        )
        return quotes, {"rate": rates, "yield": yields}

    def _rates(self, given: float | None) -> Fact:
        if given is not None:
            return Fact(np.full_like(self.maturities, given), "--rate")
        if self.pricer.curve:
            return Fact(zero_rates(self.pricer.curve, self.maturities), "--curve")
        if "rate" in self.quotes:
            return Fact(self._by_series("rate"), "the file's column")
        rates, errors = parity.parity_rates(self.pairs, self.maturities)
        if np.isnan(rates).any():
            raise ValueError(
                "no expiry has readable call and put prices at two strikes, so put-call parity "
                "cannot give the rate: give it with --rate, and see each row's status"
            )
        return checks.believable_rates(rates, errors, self.maturities)

    def _yields(self, given: float | None, rates: Floats) -> Fact:
        if given is not None:
            return Fact(np.full_like(rates, given), "--dividend-yield")
        if "dividend_yield" in self.quotes:
            return Fact(np.nan_to_num(self._by_series("dividend_yield")), "the file's column")
        if "forward" in self.quotes and self.quotes["forward"].notna().any():
            return Fact(self._yields_of(self._by_series("forward"), rates), "the file's forwards")

        discounts = np.exp(-rates * self.maturities)
        if self.pricer.style == "american":
            forwards = parity.american_forwards(
                self.pairs, discounts, self.maturities, self._american_vols(rates)
            )
            source = "put-call parity, net of early exercise"
        else:
            forwards = parity.parity_forwards(self.pairs, discounts)
            source = "put-call parity"
        source += ", with a put extrapolated to the first call" if self.is_extrapolated else ""
        source += ", on top of the cash dividends" if self.pricer.dividends else ""
        unpaired = np.isnan(forwards).sum()
        if unpaired == len(forwards):
            # A future does not grow, and a stock is taken to pay nothing.
            return Fact(rates * self.pricer.on_futures, checks.ASSUMED)
        if unpaired:
            source += f"; interpolated for {unpaired} series with no call and put at one strike"
        return Fact(self._yields_of(forwards, rates), source)

    def _yields_of(self, forwards: Floats, rates: Floats) -> Floats:
        return parity.fill_yields(self._carrying(rates).yields(forwards), self.maturities)

    def _american_vols(self, rates: Floats) -> Callable[[parity.Pairs, Floats], Floats]:
        def vols(pairs: parity.Pairs, forwards: Floats) -> Floats:
            calls = pd.DataFrame(
                {
                    "strike": pairs.strike,
                    "maturity": self.maturities[pairs.series],
                    "rate": rates[pairs.series],
                    "dividend_yield": self._carrying(rates).yields(forwards)[pairs.series],
                    "forward": forwards[pairs.series],
                    "kind": "call",
                }
            )
            both = pd.concat([calls, calls.assign(kind="put")])
            prices = np.concatenate([pairs.call, pairs.put])
            return self.pricer.implied_vols(both, prices).reshape(2, -1)

        return vols

    def _carrying(self, rates: Floats) -> parity.CostOfCarry:
        return self.pricer.cost_of_carry(self.maturities, rates)

    def _by_series(self, name: str) -> Floats:
        return self.quotes.groupby("series")[name].median().to_numpy(float)
