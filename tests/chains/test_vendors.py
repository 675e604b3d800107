"""Vendors' layouts, times of day, contract terms and the checks of a result.

They are in one module so that they share its compilations.
"""

import bz2
import csv
import gzip
import io
import json
import random
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import pijax as pj
from pijax._chains import vols
from pijax._chains.chain import ChainWarning
from tests.chains import vendor_files as vendors
from tests.chains.vendor_files import CASES, QUOTES, RATE, SPOT, Case, market, smile

pytestmark = pytest.mark.filterwarnings("error")
TABLES = [name for name, case in CASES.items() if not case.write(63)[0].endswith(".json")]


def assert_right(chain, maturity):
    quotes = chain.quotes
    assert (chain.style, chain.spot) == ("european", SPOT)
    assert list(quotes["status"]) == ["ok"] * QUOTES
    np.testing.assert_allclose(365 * quotes["maturity"], 365 * maturity, atol=2e-5)
    np.testing.assert_allclose(quotes["implied_vol"], smile(quotes["strike"]), atol=2e-5)


def table(days=63, growth=RATE - vendors.YIELD, unit=1, **columns):
    quotes = market(days, growth, unit)[["strike", "kind", "bid", "ask"]]
    usual = {"date": "2026-01-16", "expiry": "2026-03-20", "spot": SPOT, "style": "european"}
    return quotes.assign(**usual | columns)


def days_of(quotes, **given):
    return 365 * pj.read_chain(quotes, **given).quotes["maturity"][0]


@pytest.mark.parametrize("name", CASES)
def test_each_vendors_file_gives_back_the_times_and_vols_that_made_it(tmp_path, name):
    case = CASES[name]
    assert_right(pj.read_chain(case.save(tmp_path), **case.given), case.maturity)


@pytest.mark.parametrize("name", TABLES)
def test_another_separator_letter_case_and_date_spelling_change_nothing(tmp_path, name):
    case = CASES[name]
    path = case.save(tmp_path)
    dotted = re.sub(r"(?<=,)(20\d\d)-(\d\d)-(\d\d)(?=,)", r"\3.\2.\1", path.read_text())
    rows = list(csv.reader(io.StringIO(dotted.swapcase())))
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";\t|"[len(name) % 3]).writerows(rows)
    assert_right(pj.read_chain(path, **case.given), case.maturity)


@pytest.mark.parametrize("packing", ["gz", "bz2", "zip"])
def test_a_file_in_an_archive_keeps_what_its_name_says(tmp_path, packing):
    case = CASES["Barchart"]
    path = case.save(tmp_path)
    packed = tmp_path / ("download.zip" if packing == "zip" else f"{path.name}.{packing}")
    if packing == "zip":
        with zipfile.ZipFile(packed, "w") as archive:
            archive.write(path, f"folder/{path.name}")
            archive.writestr("__MACOSX/._x", "")
    else:
        packed.write_bytes({"gz": gzip, "bz2": bz2}[packing].compress(path.read_bytes()))
    assert_right(pj.read_chain(packed, **case.given), case.maturity)


@pytest.mark.parametrize(
    ("stamp", "hours"),
    [
        ('"Date: 16 de enero de 2026, 11:00 a. m. GMT-5"', 5),
        ("Date: 16. Januar 2026 um 11:00 GMT-5", 5),
        ("Date: 16 janvier 2026 à 17:00 UTC+1", 5),
        ("Date: 2026年1月16日 GMT-5 下午1:00", 3),
        ("Date: January 16, 2026, 1:00 PM EST", 3),
        ("Jan 16 2026 @ 19:30 ET", 0),
        ("Jan 20 2026 @ 07:00 ET", 0),  # before the open, after a Monday holiday
    ],
)
def test_cboes_title_gives_the_time_in_any_language(tmp_path, stamp, hours):
    case = Case(vendors.cboe, hours, keywords={"stamp": stamp})
    assert_right(pj.read_chain(case.save(tmp_path)), case.maturity)


@pytest.mark.parametrize(
    ("columns", "given", "hours"),
    [
        ({"date": "2026-01-16 00:00:00"}, None, 0),
        ({"date": "2026-01-16T05:00:00Z"}, None, 0),
        ({"date": "2026-01-16 10:00"}, None, 6),
        ({"date": "2026-01-16 10:00"}, "2026-01-16", 6),
        ({"time": "2:30 PM"}, None, 1.5),
        ({"date": 46038.5}, None, 4),
        ({}, "2026-01-16T11:30", 4.5),
        ({}, pd.Timestamp("2026-01-16 17:00", tz="Europe/Paris"), 5),
        ({"expiry": "2026-03-20 13:00"}, None, -3),
        ({"expiry": "2026-03-20 20:00:00+00:00", "root": "SPX"}, None, -6.5),
    ],
)
def test_the_time_of_day_comes_from_the_file_or_the_date(columns, given, hours):
    assert days_of(table(**columns), date=given) == pytest.approx(63 + hours / 24)


def test_the_rate_and_the_yield_may_stand_above_the_quotes(tmp_path):
    quotes = market(63)[["strike", "kind", "mid"]].query("kind == 'call'").to_dict("records")
    above = {"spot": SPOT, "rate": RATE, "dividend_yield": vendors.YIELD, "style": "european"}
    (tmp_path / "chain").write_text(json.dumps(above | {"series": [{"days": 63, "all": quotes}]}))
    found = pj.read_chain(tmp_path / "chain").quotes
    np.testing.assert_allclose(found["implied_vol"], smile(found["strike"]), atol=1e-8)


def test_the_dates_of_stale_trades_do_not_date_a_chain():
    quotes = table(time=["01/15/2026", "01/14/2026", "13:05 CT"] * 6).drop(columns="date")
    with pytest.raises(ValueError, match="--date"):
        pj.read_chain(quotes)


def test_a_half_day_ends_at_one_for_quotes_that_have_a_time():
    quotes = table(0.1, root="SPXW", date="2026-11-27 10:00", expiry="2026-11-27")
    assert days_of(quotes) == pytest.approx(3 / 24)


def test_one_of_several_snapshots_in_a_day_must_be_chosen():
    hours = {"10:00": 6, "15:00": 1}
    both = pd.concat(table(63 + h / 24, date=f"2026-01-16 {at}") for at, h in hours.items())
    with pytest.raises(ValueError, match=r"2 times.*--date 2026-01-16T15:00"):
        pj.read_chain(both)
    assert_right(pj.read_chain(both, date="2026-01-16T10:00"), (63 + 6 / 24) / 365)
    assert_right(pj.read_chain(both, date="2026-01-16"), (63 + 1 / 24) / 365)


@pytest.mark.parametrize(("trades", "hours"), [(1, 0), (QUOTES, 4)])
def test_the_last_trade_tells_the_time_only_where_trading_is_busy(trades, hours):
    quotes = market(63 + hours / 24)
    symbols = [vendors.occ("XSP", quote) for quote in quotes.itertuples()]
    stamps = vendors.NOON - np.arange(QUOTES) % trades
    saved = quotes[["bid", "ask"]].assign(contractSymbol=symbols, lastTradeDate=stamps)
    assert_right(pj.read_chain(saved, SPOT), (63 + hours / 24) / 365)


@pytest.mark.parametrize(
    ("column", "name", "hours"),
    [
        *(("root", root, -6.5) for root in ("SPX", "CBTX", "MBTX", "SPEQX", "MNX", "NDX")),
        *(("root", root, 0) for root in ("SPXW", "CBTXW", "MBTXW", "SPEQW", "NDXP", "ODAP")),
        *(("ticker", name, -6.5) for name in ("I:SPX", "$SPX", "^SPX", "SPX Index", "$SPX.X")),
        ("ticker", "DAX", -4.5),
    ],
)
def test_a_root_gives_the_style_and_the_hour_of_settlement(column, name, hours):
    quotes = table(63 + hours / 24, **{column: name}).drop(columns="style")
    assert_right(pj.read_chain(quotes), (63 + hours / 24) / 365)


def test_spx_by_its_ticker_alone_settles_at_the_close_but_on_third_fridays():
    assert days_of(table(62, ticker="SPX", expiry="2026-03-19")) == pytest.approx(62)


def test_indias_stock_options_are_european():
    quotes = table(ticker="RELIANCE").drop(columns="style")
    assert_right(pj.read_chain(quotes.assign(kind=["CE", "PE"] * 9)), 63 / 365)


@pytest.mark.parametrize(
    "marks",
    [{"root": ["XYZ", "XYZ1"]}, {"ticker": ["XYZ", "XYZ1"]}, {"shares per contract": [100, 150]}],
)
def test_an_adjusted_contract_has_a_status_and_moves_no_other_vol(marks):
    ((column, (usual, adjusted)),) = marks.items()
    odd = table(**{column: adjusted}).assign(bid=400.0, ask=401.0)
    quotes = pj.read_chain(pd.concat([table(**{column: usual}), odd])).quotes
    assert list(quotes["status"]) == ["ok"] * QUOTES + ["adjusted contract"] * QUOTES
    expected = smile(quotes["strike"]).where(quotes["status"] == "ok")
    np.testing.assert_allclose(quotes["implied_vol"], expected, atol=2e-5)


def test_thinkorswims_heading_tells_an_adjusted_contract(tmp_path):
    path = Case(vendors.thinkorswim, 0, keywords={"delivers": "100/25 (US$ 3)"}).save(tmp_path)
    assert set(pj.read_chain(path).quotes["status"]) == {"adjusted contract"}


@pytest.mark.parametrize(
    ("columns", "given"), [({"root": "VIXW"}, {}), ({"ticker": "/ES"}, {}), ({}, {"futures": True})]
)
def test_options_on_futures_have_blacks_greeks_against_their_own_forward(columns, given):
    days = 63 - 6.5 / 24 * ("root" in columns)
    quotes = pj.read_chain(table(days, **columns), spot=0.8 * SPOT, **given).quotes
    calls, years = quotes[quotes["kind"] == "call"], days / 365
    deviation = smile(calls["strike"]) * np.sqrt(years)
    upper = (np.log(SPOT / calls["strike"]) + 0.025 * years) / deviation + deviation / 2
    np.testing.assert_allclose(calls["delta"], np.exp(-RATE * years) * ndtr(upper), atol=1e-6)
    np.testing.assert_allclose(quotes["rho"], -years * quotes["mid"], rtol=1e-6)


def test_quotes_that_are_all_out_of_the_money_still_give_a_forward():
    quotes = table(growth=-0.05)
    outside = quotes[(quotes["kind"] == "call") == (quotes["strike"] > SPOT)]
    chain = pj.read_chain(outside, rate=RATE)
    assert "extrapolated" in chain.summary
    assert chain.quotes["forward"][0] == pytest.approx(SPOT * np.exp(-0.05 * 63 / 365), abs=0.2)


@pytest.mark.parametrize("cash", [None, {0.1: 10.0, 0.3: 15.0}])
def test_the_chains_market_gives_each_forward_and_discount(cash, monkeypatch):
    monkeypatch.setattr(
        vols,
        "from_prices",
        lambda quotes, pricer: quotes.assign(status="ok", bid_vol=0.2, ask_vol=0.2),
    )
    quotes = pd.concat([table(), table(153, growth=0.01, expiry="2026-06-18")])
    chain = pj.read_chain(quotes, dividends=cash)
    found, today = chain.quotes, chain.market

    def growth(curve, times):
        knots = np.append(0, curve.times)
        return np.interp(times, knots, knots * np.append(0, curve.values))

    def forward(maturity):
        drift = lambda t: growth(today.rate, t) - growth(today.dividend_yield, t)  # noqa: E731
        due = sum(paid / np.exp(drift(t)) for t, paid in (cash or {}).items() if t <= maturity)
        return (float(today.spot) - due) * np.exp(drift(maturity))

    np.testing.assert_allclose(found["maturity"].map(forward), found["forward"], rtol=1e-12)
    np.testing.assert_allclose(today.rate.values, RATE, atol=1e-6)
    assert np.asarray(today.date) == np.datetime64("2026-01-16")
    assert (today.dividends is None) == (cash is None)


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        (table(unit=0.01), "different units"),
        (table(strike=lambda t: 1000 * t["strike"]), "different units"),
        (table(kind=["put", "call"] * 9), "swapped"),
        (table(1000, expiry="2026-01-30"), "rate of 28.*--date"),
        (table(growth=RATE, unit=SPOT), "--prices-in coins"),
        (table(unit=300, iv=0.25).query("kind == 'call' and strike > 2010").assign(r=0), "own"),
    ],
)
def test_a_result_that_cannot_be_right_is_refused_with_its_likely_cause(quotes, cause):
    with pytest.raises(ValueError, match=cause):
        pj.read_chain(quotes)


def test_the_advice_about_coins_works():
    quotes = table(growth=RATE, unit=SPOT).drop(columns="style")
    assert_right(pj.read_chain(quotes, prices_in="coins"), 63 / 365)


@pytest.mark.parametrize(
    ("quotes", "given", "doubt"),
    [
        (table(), {"spot": 1.2 * SPOT}, "far from the spot"),
        (table(), {"dividend_yield": 0.12}, "parity fails.*--dividend-yield"),
        (table(days=700), {}, "rate of 44"),
        (table(iv=35), {}, "the file's own are 35"),
        (table(root="OEX"), {}, "options on OEX are american"),
        (table(), {"date": "2026-04-01"}, "Every quote has expired"),
        (pd.concat([table(), table(200)]), {}, "repeat a contract"),
        (
            market(63)[["strike", "kind", "mid"]].assign(
                bid_a=1, ask_a=2, bid_b=1, ask_b=2, days=63
            ),
            {"spot": SPOT, "style": "european"},
            "prices are from 'mid'.*'bid_a'",
        ),
    ],
)
def test_an_unlikely_result_says_so_first(quotes, given, doubt):
    with pytest.warns(ChainWarning):
        chain = pj.read_chain(quotes, **given)
    assert re.match(f"Check: .*{doubt}", chain.summary)


def test_a_rate_that_a_same_day_expiry_cannot_reveal_is_not_made_up():
    quotes = table(4 / 24, date="2026-01-16 12:00", expiry="2026-01-16")
    tilt = 2e-3 * (quotes["strike"] - SPOT) * (quotes["kind"] == "call")  # 440% a year
    chain = pj.read_chain(quotes.assign(bid=quotes["bid"] + tilt, ask=quotes["ask"] + tilt))
    assert set(chain.quotes["rate"]) == {0}
    assert "too noisy" in chain.summary


@pytest.mark.parametrize(
    "given", [{"underlying": "SPX"}, {"sheet": "quotes"}, {"units": {"vol": "percent"}}]
)
def test_an_option_that_cannot_be_honoured_is_an_error(given):
    with pytest.raises(ValueError, match=f"--{next(iter(given)).rstrip('s')}"):
        pj.read_chain(table(), **given)


def damaged(content, chance):
    """The text with a few of its words or marks dropped, swapped or replaced by junk."""
    junk = ["", "0", "-1", "1e308", "1e-320", "nan", "null", "[]", "{}", '"', "\n", "é", "9" * 25]
    pieces = re.findall(r"[\w.]+|\W", content)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(len(pieces), chance.choice([60, len(pieces)])))
        new = chance.choice([chance.choice(junk), chance.choice(pieces)])
        everywhere = chance.random() < 0.3 and pieces[at][0].isalnum()
        old = pieces[at]
        pieces = [
            new or " " if i == at or (everywhere and p == old) else p for i, p in enumerate(pieces)
        ]
    return "".join(pieces)


def fuzz(folder, name, seeds):
    """How many damaged files are refused. Any error but a ValueError of pijax's own escapes."""
    case, refused = CASES[name], 0
    path = case.save(folder)
    content = path.read_text()
    for seed in seeds:
        path.write_text(damaged(content, random.Random(f"{name} {seed}")), encoding="utf-8")
        try:
            quotes = pj.read_chain(path, **case.given).quotes
        except ValueError as error:
            place = error.__traceback__
            while place.tb_next:
                place = place.tb_next
            if not place.tb_frame.f_globals["__name__"].startswith("pijax."):
                raise
            refused += 1
        else:
            assert (quotes["implied_vol"] > 0).equals(quotes["status"] == "ok"), seed
    return refused


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 15), marks=pytest.mark.slow)], ids=["few", "more"]
)
def test_a_damaged_file_gives_a_result_or_a_clear_error(tmp_path, seeds):
    with warnings.catch_warnings(action="ignore", category=ChainWarning):
        refused = sum(fuzz(tmp_path, name, seeds) for name in CASES)
    assert 0 < refused < len(CASES) * len(seeds)
