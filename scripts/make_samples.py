"""Write a synthetic book, and a synthetic option chain in some of the layouts that pijax reads.

    python scripts/make_samples.py samples

Every number is made here, from the constants and the smile below. None is market data.
"""

import argparse
import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import pijax as pj

TODAY = dt.date(2026, 1, 16)
EXPIRIES = (dt.date(2026, 3, 20), dt.date(2026, 6, 18), dt.date(2027, 1, 15))
SPOT, RATE, DIVIDEND_YIELD = 2000.0, 0.04, 0.015
QUOTES = 54
HALF_SPREAD = 0.05

BOOK = """\
trade,spot,strike,maturity,rate,dividend_yield,vol,kind,style,schedule
synthetic 1,100,105,0.5,0.05,0,0.2,call,european,
synthetic 2,100,105,0.5,0.05,0,0.2,put,american,
synthetic 3,100,110,1,0.1,0,0.2,put,bermudan,10
synthetic 4,100,110,1,0.1,0,-0.2,put,european,
"""


def smile(strike: np.ndarray) -> np.ndarray:
    moneyness = np.log(strike / SPOT)
    return 0.25 - 0.15 * moneyness + 0.4 * moneyness**2


def chain(
    contract: type = pj.European,
    expiries: Sequence[dt.date] = EXPIRIES,
    dividend_yield: float = DIVIDEND_YIELD,
) -> pd.DataFrame:
    """A call and then a put at each expiry and strike."""
    strikes = np.linspace(1740, 2260, QUOTES // (2 * len(expiries)))
    quotes = pd.MultiIndex.from_product(
        [pd.to_datetime(list(expiries)), strikes, ["call", "put"]],
        names=["expiry", "strike", "kind"],
    ).to_frame(index=False)
    maturity = (quotes["expiry"] - pd.Timestamp(TODAY)).dt.days / 365
    mid = pj.price(
        contract(strike=quotes["strike"], maturity=maturity, kind=list(quotes["kind"])),
        pj.Market(spot=SPOT, rate=RATE, dividend_yield=dividend_yield),
        pj.BlackScholes(vol=smile(quotes["strike"])),
    )
    mid = np.round(np.asarray(mid), 4)
    return quotes.assign(bid=(mid - HALF_SPREAD).round(4), ask=(mid + HALF_SPREAD).round(4))


def side(quotes: pd.DataFrame) -> pd.Series:
    return quotes["kind"].str[0].str.upper()


def occ(root: str, quotes: pd.DataFrame) -> pd.Series:
    strike = (quotes["strike"] * 1000).map("{:08.0f}".format)
    return root + quotes["expiry"].dt.strftime("%y%m%d") + side(quotes) + strike


def csv(columns: dict[str, object]) -> str:
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def plain() -> str:
    return csv({"date": TODAY, "spot": SPOT, "style": "european", **chain()})


def yfinance(contract: type = pj.American) -> str:
    quotes = chain(contract)
    return csv(
        {
            "contractSymbol": occ("SYNTH", quotes),
            "lastTradeDate": f"{TODAY} 20:59:00+00:00",
            "strike": quotes["strike"],
            "lastPrice": quotes["ask"],
            "bid": quotes["bid"],
            "ask": quotes["ask"],
            "impliedVolatility": 1e-5,
            "currency": "USD",
        }
    )


def cboe() -> str:
    quotes = chain().assign(symbol=lambda quotes: occ("SPXW", quotes))
    lines = [
        f"SYNTHETIC INDEX,Last: {SPOT},Change: 0",
        f"Date: {TODAY + dt.timedelta(days=1):%d %B %Y} at 07:30 GMT-5,Bid: 0,Ask: 0",
        "Expiration Date,Calls,Bid,Ask,Volume,Strike,Puts,Bid,Ask,Volume",
    ]
    for call, put in zip(quotes[::2].itertuples(), quotes[1::2].itertuples(), strict=True):
        lines.append(
            f"{call.expiry:%a %b %d %Y},{call.symbol},{call.bid},{call.ask},0,"
            f"{call.strike:.2f},{put.symbol},{put.bid},{put.ask},0"
        )
    return "\n".join(["", *lines, ""])


def ivolatility() -> str:
    quotes = chain()
    return csv(
        {
            "symbol": "SYNTH",
            "date": f"{TODAY:%m/%d/%Y}",
            "stock_price_close": SPOT,
            "option_symbol": occ("SYNTH ", quotes),
            "option_expiration": quotes["expiry"].dt.strftime("%m/%d/%Y"),
            "strike": quotes["strike"],
            "call/put": side(quotes),
            "style": "E",
            "ask": quotes["ask"],
            "bid": quotes["bid"],
        }
    )


def optionmetrics() -> str:
    quotes = chain()
    return csv(
        {
            "date": f"{TODAY:%Y%m%d}",
            "exdate": quotes["expiry"].dt.strftime("%Y%m%d"),
            "cp_flag": side(quotes),
            "strike_price": (quotes["strike"] * 1000).astype(int),
            "best_bid": quotes["bid"],
            "best_offer": quotes["ask"],
            "ticker": "SYNTH",
            "exercise_style": "E",
        }
    )


def deribit() -> str:
    quotes = chain(expiries=EXPIRIES[1:2], dividend_yield=0)
    expiry = quotes["expiry"].dt.strftime("%d%b%y").str.upper()
    return csv(
        {
            "Instrument": "SYNTH-"
            + expiry
            + quotes["strike"].map("-{:.0f}-".format)
            + side(quotes),
            "IV Bid": "-",
            "Bid": quotes["bid"] / SPOT,
            "Mark": "-",
            "Ask": quotes["ask"] / SPOT,
            "IV Ask": "-",
        }
    )


def nse() -> str:
    quotes = chain(expiries=EXPIRIES[1:2])
    lines = [
        "CALLS,,PUTS",
        ",CHNG IN OI,LTP,BID QTY,BID,ASK,STRIKE,BID QTY,BID,ASK,LTP,CHNG IN OI,",
    ]
    for call, put in zip(quotes[::2].itertuples(), quotes[1::2].itertuples(), strict=True):
        lines.append(
            f',-,-,"1,12,500",{call.bid},{call.ask},"{call.strike:,.2f}",75,{put.bid},{put.ask},-,-,'
        )
    return "\n".join([*lines, ""])


SAMPLES: dict[str, Callable[[], str]] = {
    "synthetic_book.csv": lambda: BOOK,
    "synthetic_plain.csv": plain,
    "synthetic_yfinance.csv": yfinance,
    "synthetic_cboe.csv": cboe,
    "synthetic_ivolatility.csv": ivolatility,
    "synthetic_optionmetrics.csv": optionmetrics,
    "synthetic_deribit.csv": deribit,
    f"synthetic_nse-{EXPIRIES[1]:%d-%b-%Y}.csv": nse,
}


def write_samples(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in SAMPLES.items():
        (folder / name).write_text(make(), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    jax.config.update("jax_enable_x64", True)
    write_samples(folder)
    print(f"Wrote {len(SAMPLES)} files to {folder}: date {TODAY}, spot {SPOT:g}, rate {RATE}")
