"""The usual names of an option's columns, and the usual words in them."""

from collections.abc import Sequence

from pijax._core import terms
from pijax._io.headers import names
from pijax._io.read_options import ReadOptions

USUAL = names(
    spot="spot, spot price, underlying price, stock price, underlying last, underlying close, "
    "stock price close, underlying value, s, s0",
    strike="strike, strike price, exercise price, k",
    kind="kind, option type, call put, put call, cp flag, cp, right, opt type, option typ, type, "
    "option right, side",
    style="style, exercise style, exercise type",
    maturity="maturity, time to maturity, time to expiry, time to expiration, years to expiry, "
    "years, ttm, tte, tau, t",
    days="days, days to expiry, days to expiration, days to maturity, dte",
    expiry="expiry, expiration, expiry date, expiration date, expire date, exp date, expiry dt, "
    "maturity date, option expiration, expires, exp",
    date="quote date, valuation date, as of, as of date, data date, date",
    rate="rate, risk free rate, interest rate, zero rate, r",
    dividend_yield="dividend yield, div yield, q, yield",
    vol="implied vol, implied volatility, impl volatility, iv, volatility, sigma, vol",
)

KINDS = terms.KINDS
STYLES = {
    **dict.fromkeys(["european", "euro", "eur", "eu", "e"], "european"),
    **dict.fromkeys(["american", "amer", "am", "a"], "american"),
}


def check_read_options(options: ReadOptions, columns: Sequence[str]) -> None:
    """Refuse a hint about a column that is never read: it would do nothing, in silence."""
    fractions = ["vol", "rate", "dividend_yield"]
    for option, given, allowed in (
        ("--column", options.columns, columns),
        ("--unit", options.units, fractions),
    ):
        for name in given:
            if name not in allowed:
                raise ValueError(f"{option} takes one of {', '.join(allowed)}, not {name!r}")
