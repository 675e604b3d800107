"""Synthetic chains in vendors' layouts, priced by Black's formula without pijax.

Each writer gives a file's name and content. All are quoted on Friday 16 January 2026 unless they
say otherwise, and `CASES` has the days to expiry that each file must give, counted by hand.
"""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

SPOT, RATE, YIELD = 2000.0, 0.04, 0.015
EXPIRY = pd.Timestamp("2026-03-20")  # a third Friday, 63 days on
NOON = 1768582800  # 12:00 in New York, and 17:00 UTC
QUOTES = 18


def smile(strike):
    return 0.25 - 0.15 * np.log(strike / SPOT)


def market(days, growth=RATE - YIELD, unit=1):
    """A call and then a put at each of nine strikes."""
    years = days / 365
    strike = np.repeat(SPOT + np.arange(-4, 5) * (25 if days > 5 else 2.5), 2)
    sign, forward = np.tile([1, -1], 9), SPOT * np.exp(growth * years)
    deviation = smile(strike) * np.sqrt(years)
    upper = np.log(forward / strike) / deviation + deviation / 2
    mid = sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))
    mid = mid * np.exp(-RATE * years)
    return pd.DataFrame(
        {
            "strike": strike,
            "kind": np.where(sign > 0, "call", "put"),
            "side": np.where(sign > 0, "C", "P"),
            "bid": ((mid - 0.05) / unit).round(9),
            "ask": ((mid + 0.05) / unit).round(9),
            "mid": (mid / unit).round(9),
            "vol": smile(strike).round(4),
        }
    )


def rows(days, **keywords):
    return list(market(days, **keywords).itertuples())


def pairs(days):
    return list(zip(rows(days)[::2], rows(days)[1::2], strict=True))


def occ(root, quote, expiry=EXPIRY):
    return f"{root}{expiry:%y%m%d}{quote.side}{quote.strike * 1000:08.0f}"


def csv(header, lines):
    return "\n".join([header, *lines, ""])


def schwab(days):
    def by_strike(kind):
        quotes = [q for q in rows(days) if q.kind == kind]
        return {"2026-03-20:63": {str(q.strike): [option(q)] for q in quotes}}

    def option(q):
        return {
            **{"putCall": q.kind.upper(), "symbol": occ("SPX   ", q), "strikePrice": q.strike},
            **{"bid": q.bid, "ask": q.ask, "last": 1, "volatility": 100 * q.vol},
            **{"quoteTimeInLong": 1000 * NOON - 7 * q.Index, "settlementType": "A"},
            **{"optionDeliverablesList": [{"symbol": "$SPX"}], "nonStandard": False},
        }

    above = {"symbol": "$SPX", "interestRate": 100 * RATE, "underlyingPrice": SPOT}
    maps = {"callExpDateMap": by_strike("call"), "putExpDateMap": by_strike("put")}
    return "chain.json", json.dumps(above | {"volatility": 29, "dividendYield": -1} | maps)


def tradier(days):
    options = [
        {"symbol": occ("SPXW", q), "type": "option", "option_type": q.kind, "root_symbol": "SPXW"}
        | {"bid": q.bid, "ask": q.ask, "bid_date": 1000 * (NOON + 5 * 3600), "underlying": "SPX"}
        | {"greeks": {"mid_iv": q.vol}, "contract_size": 100, "trade_date": 0}
        for q in rows(days)
    ]
    return "chain.json", json.dumps({"options": {"option": options}})


def polygon(days):
    results = [
        {
            "day": {"close": 1},
            "details": {"ticker": occ("O:XYZ", q), "strike_price": q.strike}
            | {"exercise_style": "european", "shares_per_contract": 100},
            "last_quote": {"bid": q.bid, "ask": q.ask, "last_updated": NOON * 10**9},
            "last_trade": {"price": 2, "conditions": [209]},
            "underlying_asset": {"price": SPOT, "ticker": "XYZ"},
        }
        for q in rows(days)
    ]
    return "chain.json", json.dumps({"results": results, "status": "OK"})


def yahoo(days):
    def side(kind):
        return [
            {"contractSymbol": occ("XSP", q), "strike": q.strike, "bid": q.bid, "ask": q.ask}
            | {"lastTradeDate": NOON - 10**5}
            for q in rows(days)
            if q.kind == kind
        ]

    quote = {"regularMarketPrice": SPOT, "regularMarketTime": NOON, "bid": 1999, "ask": 2001}
    result = {"quote": quote, "options": [{"calls": side("call"), "puts": side("put")}]}
    return "chain.json", json.dumps({"optionChain": {"result": [result], "error": None}})


def cboe_delayed(days):
    options = [{"option": occ("RUT", q), "bid": q.bid, "ask": q.ask, "theo": 1} for q in rows(days)]
    data = {"options": options, "symbol": "^RUT", "current_price": SPOT, "bid": 0, "ask": 0}
    return "chain.json", json.dumps({"timestamp": "2026-01-17 03:17:42", "data": data})


def nse_api(days):
    def option(q):
        return {"strikePrice": q.strike, "expiryDate": "20-Mar-2026", "underlying": "M&M"} | {
            **{"identifier": "OPTSTK", "bidprice": q.bid, "askPrice": q.ask},
            "underlyingValue": SPOT,
        }

    data = [{"strikePrice": c.strike, "CE": option(c), "PE": option(p)} for c, p in pairs(days)]
    records = {"data": data, "timestamp": "16-Jan-2026 11:30:00"}
    return "chain.json", json.dumps({"records": records, "filtered": {"data": data[:3]}})


def keyed_by_hand(days):
    """No vendor's: the expiry, the kind and the strike are only in keys."""
    tree = {"calls": {}, "puts": {}}
    for q in rows(days):
        tree[q.kind + "s"][str(q.strike)] = {"quote": {"bid": q.bid, "ask": q.ask}}
    above = {"as_of": "2026-01-16", "underlying": {"symbol": "I:SPX", "last": SPOT, "bid": 1}}
    return "chain.json", json.dumps(above | {"chain": {"2026-03-20": tree}})


def lists_by_field(days):
    quotes = market(days)[["strike", "kind", "bid", "ask"]].to_dict("list")
    above = {"s": "ok", "date": "2026-01-16", "expiry": "2026-03-20", "ticker": "SPX Index"}
    return "chain.json", json.dumps(above | {"underlyingPrice": SPOT} | quotes)


def deribit(days, root="ETH", unit=SPOT):
    book = [
        {"instrument_name": f"{root}-20MAR26-{q.strike:.0f}-{q.side}", "bid_price": q.bid}
        | {"ask_price": q.ask, "mark_iv": 100 * q.vol, "interest_rate": 0}
        for q in rows(days, growth=RATE, unit=unit)
    ]
    book += [{"instrument_name": name, "bid_price": SPOT} for name in ("ETH-PERPETUAL", "ETH_USDT")]
    shared = {"creation_timestamp": 1000 * NOON, "estimated_delivery_price": SPOT}
    return "book.json", json.dumps({"jsonrpc": "2.0", "result": [row | shared for row in book]})


def deribit_csv(days, **keywords):
    book = pd.DataFrame(json.loads(deribit(days, **keywords)[1])["result"])
    return "book.csv", book.to_csv()


def optionsdx(days):
    header = "[QUOTE_UNIXTIME], [QUOTE_READTIME], [INSTRUMENT_NAME], [UNDERLYING_PRICE], [DTE]"
    return "eth_eod_202601.txt", csv(
        header + ", [BID_PRICE], [ASK_PRICE]",
        (
            f"{NOON}, 2026-01-16 12:00, ETH-20MAR26-{q.strike:.0f}-{q.side}, {SPOT}, 9, "
            f"{q.bid}, {q.ask}"
            for q in rows(days, growth=RATE, unit=SPOT)
        ),
    )


def datashop(days):
    return "eod.csv", csv(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_1545,ask_1545,"
        "underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod",
        (
            f"^SPX,2026-01-16,SPX,2026-03-20,{q.strike},{q.side},0,{q.bid},{q.ask},1999,2001,1,2"
            for q in rows(days)
        ),
    )


def optionmetrics(days):
    """Quoted on 14 March 2014. The expiry's Friday was Good Friday."""
    return "wrds.csv", csv(
        "date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,root,ticker,am_settlement",
        (
            f"20140314,SP{'TZ'[q.Index % 2]}.IR,20140419,{q.side},{q.strike * 1000:.0f},{q.bid},"
            f"{q.ask},SP{'TZ'[q.Index % 2]},SPX,1"
            for q in rows(days)
        ),
    )


def bhavcopy(days):
    options = (
        f"OPTSTK,{name},20-Mar-2026,{q.strike},{q.side}E,1,{q.mid},16-JAN-2026,"
        for name in ("BAJAJ-AUTO", "NIFTY")
        for q in rows(days)
    )
    return "bhav.csv", csv(
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,TIMESTAMP,",
        ["FUTSTK,BAJAJ-AUTO,20-Mar-2026,0,XX,2010,2010,16-JAN-2026,", *options],
    )


def udiff(days):
    start = "2026-01-16,{},NIFTY,2026-03-20,2000"
    options = (f"{start.format('IDO')},{q.strike},{q.side}E,1,{q.mid}" for q in rows(days))
    return "bhav.csv", csv(
        "TradDt,FinInstrmTp,TckrSymb,XpryDt,UndrlygPric,StrkPric,OptnTp,ClsPric,SttlmPric",
        [f"{start.format('IDF')},,,2010,2010", *options],
    )


def cboe(days, stamp='"Date: January 16, 2026 at 12:00 PM EST"', expiry=EXPIRY):
    return "quotedata.csv", csv(
        f"SYNTHETIC,Last: {SPOT},Change: 0\n{stamp},Bid: 0,Ask: 0\n"
        "Expiration Date,Calls,Bid,Ask,IV,Strike,Puts,Bid,Ask,IV",
        (
            f"{expiry:%a %b %d %Y},{occ('SPXW', c, expiry)},{c.bid},{c.ask},{c.vol},{c.strike},"
            f"{occ('SPXW', p, expiry)},{p.bid},{p.ask},{p.vol}"
            for c, p in pairs(days)
        ),
    )


def old_cboe(days):
    """Quoted on 19 December 2013."""
    return "QuoteData.dat", csv(
        f"SPX (SYNTHETIC),{SPOT},+1,\nDec 19 2013 @ 15:00 ET,Bid,1,Ask,2,Size,2x1,Vol,5,\n"
        "Calls,Last Sale,Bid,Ask,Vol,Puts,Last Sale,Bid,Ask,Vol,",
        (
            f"14 Jan {c.strike:.2f} (SPX1418A{c.strike:g}-E),0,{c.bid},{c.ask},3,"
            f"14 Jan {p.strike:.2f} (SPX1418M{p.strike:g}-E),0,{p.bid},{p.ask},3,"
            for c, p in pairs(days)
        ),
    )


def thinkorswim(days, stamp="1/17/26 01:30:11", delivers="100 (Weeklys)"):
    return "quote.csv", csv(
        f"Stock quote and option quote for SPX on {stamp}\n\nUNDERLYING\nLAST,LX,BID,BX,ASK,AX\n"
        f'"2,000.00",P,1999, ,2001, \n\n20 MAR 26  (63)  {delivers}\n'
        ",,Mark,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Mark,,",
        (
            f",,<empty>,{c.bid},Q,{c.ask},C,20 MAR 26,{c.strike},{p.bid},J,{p.ask},N,1,,"
            for c, p in pairs(days)
        ),
    )


def barchart(days, series="monthly"):
    """The header has one name more than the rows have cells."""
    quotes = (
        f'"{q.strike:,}",1%,{q.bid},{q.ask},unch,0,{q.vol:.2%},{q.kind},1' for q in rows(days)
    )
    return f"$spx-options-exp-2026-03-20-{series}-stacked-01-19-2026.csv", csv(
        'Strike,Moneyness,Bid,Ask,%Chg,"Open Int","Volume Open Interest Ratio",IV,Type,Last',
        [*quotes, '"Downloaded from Barchart.com as of 01-19-2026 09:51am CST"'],  # a holiday
    )


def barchart_futures(days):
    return "oil.csv", csv(
        "Strike,Last,Bid,Ask,Open Int,Premium,Time",
        (f"{q.strike:.2f}{q.side},1,{q.bid},{q.ask},5,9000,13:05 CT" for q in rows(days, growth=0)),
    )


def own_headings(days):
    return "mine.csv", csv(
        "Effective Date,Price of Underlying,Root,Date of Expiry,Strike,Type,My Bid,My Ask,Close",
        (
            f"2026-01-16,{SPOT},ODAX,2026-03-20,{q.strike},{q.side},{q.bid},{q.ask},1"
            for q in rows(days)
        ),
    )


class Case(NamedTuple):
    write: object
    hours: float  # beyond the whole days
    given: dict = {}  # noqa: RUF012
    days: int = 63
    keywords: dict = {}  # noqa: RUF012

    @property
    def maturity(self):
        return (self.days + self.hours / 24) / 365

    def save(self, folder):
        name, content = self.write(365 * self.maturity, **self.keywords)
        (folder / name).write_text(content, encoding="utf-8")
        return folder / name


CASES = {
    "Schwab": Case(schwab, -2.5),
    "Tradier, after the close": Case(tradier, -1, {"spot": SPOT}),
    "Polygon": Case(polygon, 4),
    "Yahoo": Case(yahoo, 4),
    "Cboe's delayed quotes": Case(cboe_delayed, -6.5),
    "NSE's API": Case(nse_api, 4),
    "keyed by hand": Case(keyed_by_hand, -6.5),
    "lists by field": Case(lists_by_field, -6.5),
    "Deribit": Case(deribit, -9),
    "Deribit as CSV": Case(deribit_csv, -9),
    "Deribit in dollars": Case(deribit_csv, -9, keywords={"unit": 1}),
    "Deribit in USDC": Case(deribit, -9, keywords={"root": "ETH_USDC", "unit": 1}),
    "OptionsDX": Case(optionsdx, -9),
    "DataShop": Case(datashop, -6.25),
    "OptionMetrics": Case(optionmetrics, -6.5, {"spot": SPOT}, days=34),
    "bhavcopy": Case(bhavcopy, 0, {"spot": SPOT, "underlying": "bajaj-auto"}),
    "UDiFF bhavcopy": Case(udiff, 0),
    "Cboe": Case(cboe, 4),
    "Cboe, same day": Case(cboe, 4, days=0, keywords={"expiry": pd.Timestamp("2026-01-16")}),
    "Cboe's older layout": Case(old_cboe, -5.5, days=29),
    "thinkorswim": Case(thinkorswim, 0),
    "thinkorswim, monthly": Case(thinkorswim, -6.5, keywords={"delivers": "100"}),
    "Barchart": Case(barchart, -6.5, {"spot": SPOT}),
    "Barchart, weekly": Case(barchart, 0, {"spot": SPOT}, keywords={"series": "weekly"}),
    "Barchart futures": Case(
        barchart_futures,
        0,
        {"spot": SPOT, "date": "2026-01-16", "expiry": "2026-03-20", "style": "european"},
    ),
    "own headings": Case(own_headings, -4.5),
}
