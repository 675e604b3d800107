"""Each quote's rate, dividend yield and forward: from the user, the file, or put-call parity."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pijax._books.term_structures import zero_rates
from pijax._chains.snapshot import Fact
from pijax._chains.vols import Pricer
from pijax._fitting import forwards as parity
from pijax._io.table import Floats

# A lone price has no spread to weigh it by. This fraction of call + put favours strikes near the
# money, whose last trades are the most recent.
_NOISE_WITHOUT_SPREAD = 0.02
_LEAST_NOISE = 1e-6  # of call + put, for a bid that equals its ask
_SANE = (1e-30, 1e30)  # a price or a strike outside these would overflow the weights of a fit


class Carry:
    """Fits over the series of a chain's live quotes. A series is one root's one expiry."""

    def __init__(self, quotes: pd.DataFrame, pricer: Pricer) -> None:
        self.quotes = quotes.assign(series=quotes.groupby(["maturity", "root"]).ngroup())
        self.series = self.quotes["series"].to_numpy()
        self.maturities = self._by_series("maturity")
        self.pricer = pricer

    def find(
        self, rate: float | None, dividend_yield: float | None, in_underlying: bool
    ) -> tuple[pd.DataFrame, dict[str, Fact]]:
        """The quotes with rate, dividend_yield and forward, and where those came from."""
        if in_underlying and self.pricer.dividends:
            raise ValueError("--dividends does not apply to a chain whose prices are in coins")
        if in_underlying:
            return self._find_from_coin_prices(rate, dividend_yield)
        rates = self._rates(rate)
        return self._attach(rates, self._yields(dividend_yield, rates.value))

    def _find_from_coin_prices(
        self, rate: float | None, dividend_yield: float | None
    ) -> tuple[pd.DataFrame, dict[str, Fact]]:
        """A coin earns nothing, so a price in coins is the undiscounted price over the forward."""
        forwards = parity.inverse_forwards(self._pairs(), len(self.maturities))
        growth = np.log(forwards / self.pricer.spot) / self.maturities
        growth = parity.fill_yields(growth, self.maturities)
        has_rate = rate is not None or self.pricer.curve
        rates = self._rates(rate) if has_rate else Fact(growth, "the forward over the spot")
        yields = Fact(rates.value - growth, "put-call parity of the prices in coins")
        if dividend_yield is not None:
            yields = self._yields(dividend_yield, rates.value)
        quotes, facts = self._attach(rates, yields)
        coin = quotes["forward"] * np.exp(-quotes["rate"] * quotes["maturity"])
        return quotes.assign(**{name: quotes[name] * coin for name in ("bid", "ask", "mid")}), facts

    def _attach(self, rates: Fact, yields: Fact) -> tuple[pd.DataFrame, dict[str, Fact]]:
        forwards = self._carrying(rates.value).forwards(yields.value)
        quotes = self.quotes.drop(columns="series").assign(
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
        rates, errors = parity.parity_rates(self._pairs(), self.maturities)
        if np.isnan(rates).any():
            raise ValueError(
                "no expiry has readable call and put prices at two strikes, so put-call parity "
                "cannot give the rate: give it with --rate, and see each row's status"
            )
        return Fact(rates, f"put-call parity, with a standard error of {errors.max():.2%} at most")

    def _yields(self, given: float | None, rates: Floats) -> Fact:
        if given is not None:
            return Fact(np.full_like(rates, given), "--dividend-yield")
        if "dividend_yield" in self.quotes:
            return Fact(np.nan_to_num(self._by_series("dividend_yield")), "the file's column")
        if "forward" in self.quotes:
            return Fact(self._yields_of(self._by_series("forward"), rates), "the file's forwards")

        discounts = np.exp(-rates * self.maturities)
        if self.pricer.style == "american":
            forwards = parity.american_forwards(self._pairs(), discounts, self._stripper(rates))
            source = "put-call parity, net of early exercise"
        else:
            forwards = parity.parity_forwards(self._pairs(), discounts)
            source = "put-call parity"
        source += ", on top of the cash dividends" if self.pricer.dividends else ""
        unpaired = np.isnan(forwards).sum()
        if unpaired == len(forwards):
            source = "assumption, as no strike has a call and a put price: see --dividend-yield"
        elif unpaired:
            source += f"; interpolated for {unpaired} series with no call and put at one strike"
        return Fact(self._yields_of(forwards, rates), source)

    def _yields_of(self, forwards: Floats, rates: Floats) -> Floats:
        return parity.fill_yields(self._carrying(rates).yields(forwards), self.maturities)

    def _stripper(self, rates: Floats) -> Callable[[parity.Pairs, Floats], parity.Pairs]:
        """Turns American pairs into the European ones with the same vols."""

        def as_european(pairs: parity.Pairs, forwards: Floats) -> parity.Pairs:
            calls = pd.DataFrame(
                {
                    "strike": pairs.strike,
                    "maturity": self.maturities[pairs.series],
                    "rate": rates[pairs.series],
                    "dividend_yield": self._carrying(rates).yields(forwards)[pairs.series],
                    "kind": "call",
                }
            )
            both = pd.concat([calls, calls.assign(kind="put")])
            vols = self.pricer.implied_vols(both, np.concatenate([pairs.call, pairs.put]))
            call, put = np.split(self.pricer.european_prices(both, vols), 2)
            return pairs._replace(call=call, put=put)

        return as_european

    def _pairs(self) -> parity.Pairs:
        is_sane = self.quotes["mid"].between(*_SANE) & self.quotes["strike"].between(*_SANE)
        quoted = self.quotes[(self.quotes["status"] == "") & is_sane]
        quoted = quoted.assign(half_spread=(quoted["ask"] - quoted["bid"]) / 2)
        calls, puts = (
            quoted[quoted["kind"] == kind].drop_duplicates(["series", "strike"], keep="last")
            for kind in ("call", "put")
        )
        both = calls.merge(puts, on=["series", "strike"], suffixes=("", "_put"))
        size = both["mid"] + both["mid_put"]
        spread = (both["half_spread"] ** 2 + both["half_spread_put"] ** 2) ** 0.5
        noise = spread.fillna(_NOISE_WITHOUT_SPREAD * size).clip(lower=_LEAST_NOISE * size)
        fields = both["series"], both["strike"], both["mid"], both["mid_put"], noise
        return parity.Pairs._make(field.to_numpy() for field in fields)

    def _carrying(self, rates: Floats) -> parity.CostOfCarry:
        return self.pricer.cost_of_carry(self.maturities, rates)

    def _by_series(self, name: str) -> Floats:
        return self.quotes.groupby("series")[name].median().to_numpy(float)
