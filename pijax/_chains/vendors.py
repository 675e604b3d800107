"""Vendors' layouts, as data. The first that matches is used, and the plain table matches all."""

from pijax._chains import names as usual
from pijax._chains.exchanges import CRYPTO, INDIA, UNITED_STATES, US_FUTURES
from pijax._chains.layouts import Layout
from pijax._io.headers import names

_QUOTE = names(bid="bid", ask="ask")
_BARCHART_FOOTER = r"Barchart\.com as of (?P<date>[^\t\n]+)"
_BARCHART = _QUOTE | names(price="Midpoint, Mid, Last", vol="IV", expiry="Exp Date")
_NSE_FUTURES = "FUT.*|IDF|STF"

PLAIN = Layout("plain", marks="", columns=usual.PLAIN)

LAYOUTS = [
    Layout(
        "Yahoo",
        marks="contractSymbol, parent.quote.regularMarketPrice",
        columns=_QUOTE
        | names(symbol="contractSymbol", vol="impliedVolatility")
        | names(spot="parent.quote.regularMarketPrice", time="parent.quote.regularMarketTime"),
    ),
    Layout(
        "yfinance",
        marks="contractSymbol, lastTradeDate",
        columns=_QUOTE
        | names(symbol="contractSymbol", last_trade="lastTradeDate", vol="impliedVolatility"),
    ),
    Layout(
        "Cboe",
        marks="Calls, Puts, Bid, Ask",
        columns=_QUOTE | names(call_symbol="Calls", put_symbol="Puts", vol="IV"),
        captions=[
            r"\tLast: *(?P<spot>[\d., ]+)\tChange",
            r"\A[^\t\n]+\t(?P<spot>[\d., ]+)\t[^\t\n]+$",
            r"^(?:Date: *)?(?P<date>.{0,30}\d{4}.{0,20}?\d(?::| h |\.(?=\d\d G))\d\d[^\t\n]*)",
            r"^(?:Date: *)?(?P<date>\d+ \w+ \d{4}|\w+ \d+, ?\d{4}|\w+ \d+ \d{4})(?=\t|$)",
        ],
        exchange=UNITED_STATES,
    ),
    Layout(
        "Cboe delayed quotes",
        marks="option, bid, ask, theo",
        columns=_QUOTE
        | names(symbol="option", vol="iv", last_trade="last_trade_time")
        | names(spot="parent.data.current_price, parent.current_price", time="parent.timestamp"),
        zone="UTC",
    ),
    Layout(
        "Cboe DataShop",
        marks="underlying_symbol, bid_1545, ask_1545",
        columns=names(underlying="underlying_symbol", root="root", bid="bid_1545", ask="ask_1545")
        | names(spot="active_underlying_price_1545", vol="implied_volatility_1545")
        | names(spot_bid="underlying_bid_1545", spot_ask="underlying_ask_1545"),
        exchange=UNITED_STATES,
        day_first=False,
    ),
    Layout(
        "IVolatility",
        marks="option_symbol, option_expiration, stock_price_close",
        columns=_QUOTE
        | names(symbol="option_symbol", underlying="symbol", style="style", vol="iv"),
        day_first=False,
    ),
    Layout(
        "OptionMetrics",
        marks="exdate, cp_flag, strike_price",
        columns=names(symbol="symbol", underlying="ticker", expiry="exdate", strike="strike_price")
        | names(bid="best_bid", ask="best_offer", vol="impl_volatility", spot="spot, close")
        | names(style="exercise_style", morning="am_settlement, am_set_flag", adjusted="ss_flag"),
        exchange=UNITED_STATES,
        strike_divisor=1000,
    ),
    Layout(
        "Schwab or TD Ameritrade",
        marks="putCall, strikePrice, quoteTimeInLong",
        columns=_QUOTE
        | names(symbol="symbol", root="optionRoot", underlying="parent.symbol", vol="volatility")
        | names(spot="parent.underlyingPrice", rate="parent.interestRate", time="quoteTimeInLong")
        | names(style="exerciseType", morning="settlementType", adjusted="nonStandard"),
        units={"rate": "percent"},
        exchange=UNITED_STATES,
    ),
    Layout(
        "Tradier",
        marks="root_symbol, bid_date, option_type",
        columns=_QUOTE
        | names(symbol="symbol", time="bid_date", vol="greeks.mid_iv", shares="contract_size"),
        times_are_of_quotes=True,
    ),
    Layout(
        "Polygon",
        marks="details.ticker, details.strike_price",
        columns=names(symbol="details.ticker", style="details.exercise_style", price="day.close")
        | names(bid="last_quote.bid", ask="last_quote.ask", time="last_quote.last_updated")
        | names(spot="underlying_asset.price, underlying_asset.value", vol="implied_volatility")
        | names(shares="details.shares_per_contract"),
        times_are_of_quotes=True,
    ),
    Layout(
        "thinkorswim",
        marks="Exp, Strike, BX, AX",
        columns=_QUOTE | names(vol="Impl Vol"),
        signature="and option quote for",
        captions=[
            r"option quote for (?P<underlying>\S+)(?: on (?P<date>[^\t\n]+))?",
            r"^LAST\t.*\n(?P<spot>[\d.,]+)",
            r"^(?P<counted_to>\d+ [A-Z]{3} \d\d) +\((?P<days>\d{1,4})\)",
        ],
        # "8 DEC 23  (31)  100 (Weeklys)" ends in what is delivered, such as 100/25 or 100 (US$ 2).
        sections={"adjusted": r"\(\d+\) +(?:\d+/|\d\d?\b|.*[$;])", "weekly": "Weekly|Quarterly"},
        exchange=UNITED_STATES,
        day_first=False,
    ),
    Layout(
        "Barchart futures",
        marks="Strike, Open Int, Premium",
        columns=_BARCHART,
        captions=[_BARCHART_FOOTER],
        exchange=US_FUTURES,
        day_first=False,
    ),
    Layout(
        "Barchart",
        marks="Strike, Moneyness, Open Int, %Chg",
        columns=_BARCHART,
        signature=_BARCHART_FOOTER,
        captions=[_BARCHART_FOOTER],
        file_name=[
            r"(?P<underlying>[^-]+)-[a-z-]+-exp-(?P<expiry>\d{4}-\d\d-\d\d)",
            r"-(?P<date>\d\d-\d\d-\d{4})\b",
        ],
        exchange=UNITED_STATES,
        day_first=False,
        sections={"weekly": r"-exp-[\d-]+weekly"},
        spare_heading="Volume Open Interest Ratio",
    ),
    Layout(
        "Deribit",
        marks="Instrument, IV Bid, IV Ask, Mark",
        columns=_QUOTE | names(symbol="Instrument"),
        exchange=CRYPTO,
    ),
    Layout(
        "Deribit API",
        marks="instrument_name, estimated_delivery_price",
        columns=names(symbol="instrument_name", price="mark_price", vol="mark_iv")
        | names(bid="bid_price, best_bid_price", ask="ask_price, best_ask_price")
        | names(spot="estimated_delivery_price", forward="underlying_price")
        | names(time="creation_timestamp"),
        # Spot pairs, futures, and spreads of either.
        skip={"instrument_name": r"[A-Z_]+(-[A-Z].*|-\d+[A-Z]{3}\d\d)?"},
        exchange=CRYPTO,
    ),
    Layout(
        "OptionsDX",
        marks="QUOTE_UNIXTIME, QUOTE_READTIME",
        # Its QUOTE_DATE is New York's, even for coins.
        columns={**usual.PLAIN, **names(date="QUOTE_UNIXTIME")},
        file_name=[r"^(?P<underlying>[a-z]+)_(eod|\d+x)_"],
    ),
    Layout(
        "NSE",
        marks="CHNG IN OI, LTP, BID QTY, STRIKE",
        columns=names(bid="BID, BID PRICE", ask="ASK, ASK PRICE"),
        file_name=[r"(?P<expiry>\d{1,2}-[a-z]{3}-\d{4})", r"-ED-(?P<underlying>.+?)-\d{1,2}-"],
        exchange=INDIA,
    ),
    Layout(
        "NSE API",
        marks="identifier, strikePrice, underlyingValue",
        columns=names(bid="bidprice, buyPrice1", ask="askPrice, sellPrice1", price="lastPrice")
        | names(underlying="underlying", time="parent.records.timestamp"),
        skip={"path": "filtered.*"},  # the nearest expiry again
        exchange=INDIA,
        day_first=True,
    ),
    Layout(
        "NSE bhavcopy",
        marks="INSTRUMENT, STRIKE_PR, SETTLE_PR",
        columns=names(underlying="SYMBOL", strike="STRIKE_PR", price="SETTLE_PR", date="TIMESTAMP")
        | names(style="OPTION_TYP, OPTIONTYPE"),
        skip={"INSTRUMENT": _NSE_FUTURES},
        exchange=INDIA,
        day_first=True,
    ),
    Layout(
        "NSE bhavcopy",
        marks="TckrSymb, StrkPric, SttlmPric",
        columns=names(underlying="TckrSymb", strike="StrkPric", kind="OptnTp", price="SttlmPric")
        | names(expiry="FininstrmActlXpryDt, XpryDt", spot="UndrlygPric", date="TradDt"),
        skip={"FinInstrmTp": _NSE_FUTURES},
        exchange=INDIA,
        day_first=True,
    ),
    PLAIN,
]
