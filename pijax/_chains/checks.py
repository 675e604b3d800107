"""A chain's result, checked as a quant would check it, since a misread file still gives numbers.

What cannot be right is an error. What is only unlikely is a doubt, which leads the summary. Each
names its likely cause, and the option that mends it.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pijax._books.summary import span
from pijax._chains.opening import Fact
from pijax._chains.vols import Pricer
from pijax._fitting import forwards as parity
from pijax._io.table import Floats

ASSUMED = "assumption, as no strike has a call and a put price: see --dividend-yield"
FROM_COINS = "the forward over the spot"
_UNREVEALED = "0 where put-call parity is too noisy to give it: see --rate"

_USUAL_RATES, _POSSIBLE_RATES = (-0.05, 0.25), (-0.25, 1.0)
_USUAL_VOLS = (0.02, 5.0)
_POSSIBLE_SLOPES = (0.25, 2.0)  # of put - call in the strike, within a year: a discount factor
_SIGNIFICANT = 4  # standard errors
_HARMLESS_DISCOUNT = 0.005  # an error of this in the discount factor moves a vol of 20% by 0.1
_PAIRS_FOR_A_SLOPE = (4, 21)
_LEAST_QUOTES = 4


def check_units(pairs: parity.Pairs, maturities: Floats, spot: float, in_coins: bool) -> None:
    """Put - call rises by about 1 with each unit of strike, in either style of exercise."""
    slopes, impossible = [], []
    for series, rows in pairs.by_series():
        rows = rows[np.argsort(np.abs(pairs.call - pairs.put)[rows])[: _PAIRS_FOR_A_SLOPE[1]]]
        if maturities[series] <= 1 and len(rows) >= _PAIRS_FOR_A_SLOPE[0]:
            slope, error = np.multiply(parity.slope(pairs.take(rows)), spot if in_coins else 1)
            slopes.append(slope)
            impossible.append(abs(slope - np.clip(slope, *_POSSIBLE_SLOPES)) > _SIGNIFICANT * error)
    if 2 * sum(impossible) <= len(impossible):
        return
    slope = float(np.nanmedian(slopes))
    if slope < 0:
        cause = "calls and puts may be swapped: see --column kind=NAME, or call_bid=NAME and so on"
    elif in_coins:
        cause = "check --spot, or if the prices are not in coins give --prices-in cash"
    elif 0.7 < slope * spot < 1.4:
        cause = "the prices seem to be in coins: if so, give --prices-in coins"
    else:
        cause = (
            "prices and strikes seem to be in different units, such as cents, whole contracts or "
            "thousandths: rescale the file, or name other columns with --column"
        )
    raise ValueError(
        f"put-call parity fails: put - call rises by {slope:.3g} for each unit of strike, and not "
        f"by about 1. {cause[0].upper()}{cause[1:]}"
    )


def believable_rates(rates: Floats, errors: Floats, maturities: Floats) -> Fact:
    """Parity's rates. One that is absurd only because its expiries are short gives way to 0."""
    excess = np.abs(rates - np.clip(rates, *_USUAL_RATES))
    is_noise = (excess < _SIGNIFICANT * errors) | (excess * maturities.max() < _HARMLESS_DISCOUNT)
    unrevealed = (excess > 0) & is_noise
    kept = np.where(unrevealed, 0.0, rates)
    if kept.min() < _POSSIBLE_RATES[0] or kept.max() > _POSSIBLE_RATES[1]:
        raise ValueError(
            f"put-call parity gives a rate of {span(kept)}, which cannot be right. The date or the "
            "expiries may be misread, or the prices stale: check --date, or give --rate"
        )
    if unrevealed.any():
        return Fact(kept, f"put-call parity, and {_UNREVEALED}")
    return Fact(rates, f"put-call parity, with a standard error of {errors.max():.2%} at most")


def doubts(quotes: pd.DataFrame, pricer: Pricer, carry: Mapping[str, Fact]) -> list[str]:
    """About the live quotes, once they have forwards and vols."""
    good = quotes[quotes["status"] == "ok"]
    distance = np.abs(np.log(good["strike"] / good["forward"]))
    nearest = distance.groupby(good["series"]).rank(method="dense") <= 5
    return [
        *_about_the_forwards(quotes, pricer, carry["yield"]),
        *_about_the_rate(quotes, carry["rate"]),
        *_about_the_bounds(quotes),
        *_about_parity(good[nearest], carry["yield"]),
        *_about_the_vols(good[nearest]),
    ]


def _about_the_forwards(quotes: pd.DataFrame, pricer: Pricer, yields: Fact) -> Iterator[str]:
    years = quotes["maturity"]
    gap = (quotes["dividend_yield"] * years).abs()
    example = quotes["forward"].iloc[int(np.nan_to_num(gap - years / 4).argmax())]
    far = f"The forwards are far from the spot, as {example:.6g} is from {pricer.spot:.6g}."
    advice = (
        "The spot may be stale or another asset's: give --spot, or --futures if it is a future."
    )
    if pricer.on_futures:
        if yields.source == ASSUMED:
            yield "Each future is put at the spot: check --spot, or give --column forward=NAME."
        elif gap[years == years.min()].median() > 0.7 + years.min():
            yield f"{far} Check it, or give it with --spot."
    # An American's vol depends on the spot. No dividend is a fifth of it, and all of it in a year.
    elif pricer.style == "american" and (gap > 0.2 + years).mean() > 0.5:
        raise ValueError(f"{far[0].lower()}{far[1:]} {advice}")
    elif (gap > 0.03 + years / 4).mean() > 0.25:
        yield f"{far} {advice}"


def _about_the_rate(quotes: pd.DataFrame, rates: Fact) -> Iterator[str]:
    low, high = _USUAL_RATES
    if rates.source != FROM_COINS and not low <= rates.value.min() <= rates.value.max() <= high:
        yield (
            f"The rate of {span(rates.value)} is unusual. It may be in percent, or the date or the "
            "style wrong: check them, or give --rate."
        )
    unrevealed = rates.source.endswith(_UNREVEALED) & (quotes["rate"] == 0)
    if (quotes["maturity"][unrevealed] > 0.1).any():
        yield "The quotes are too noisy to give the rate, so it is 0 for some: give it with --rate."


def _about_the_bounds(quotes: pd.DataFrame) -> Iterator[str]:
    two_sided = quotes[~quotes["status"].isin(["no market"])]
    # Deep in the money, a fair mid is often a little under the exercise value.
    outside = (two_sided["kind"] == "call") == (two_sided["strike"] >= two_sided["forward"])
    failed = two_sided["status"] != "ok"
    if len(failed) >= _LEAST_QUOTES and (failed.mean() > 0.6 or failed[outside].mean() > 0.25):
        yield (
            f"{failed.mean():.0%} of the prices allow no vol. The spot, the prices' unit or the "
            "columns may be wrong: see --spot, --prices-in and --column."
        )


def _about_parity(near: pd.DataFrame, yields: Fact) -> Iterator[str]:
    near = near.assign(spread=(near["ask_vol"] - near["bid_vol"]).fillna(0))
    both = near[near["kind"] == "call"].drop_duplicates(["series", "strike"])
    puts = near[near["kind"] == "put"].drop_duplicates(["series", "strike"])
    both = both.merge(puts, on=["series", "strike"], suffixes=("", "_put"))
    gap = (both["implied_vol"] - both["implied_vol_put"]).abs()
    allowed = (both["spread"] + both["spread_put"]) / 2 + 0.005 + 0.05 * both["implied_vol"]
    if (gap > allowed).mean() > 0.5:
        cause = "The prices may be stale, or from different times."
        if "parity" not in yields.source:
            cause = (
                f"The forwards from {yields.source} do not fit the quotes: leave them to parity."
            )
        yield (
            f"Put-call parity fails: near the money, the vols of calls and puts are "
            f"{100 * gap.median():.1f} points apart. {cause}"
        )


def _about_the_vols(near: pd.DataFrame) -> Iterator[str]:
    ours = near["implied_vol"].median()
    is_absurd = ours < _USUAL_VOLS[0] or ours > _USUAL_VOLS[1]
    causes = "The date, the spot or the prices' unit may be wrong: see --date, --spot, --prices-in."
    # Vendors write 0, or nearly, where they have no vol.
    near = near[near["vendors_vol"].between(0.005, 2000)]
    usual = near["vendors_vol"].median()
    in_percent = usual > _USUAL_VOLS[1] or usual > max(1.5, 10 * ours)
    theirs = near["vendors_vol"] / (100 if in_percent else 1)
    ratios = np.log(near["implied_vol"] / theirs)
    if len(near) >= _LEAST_QUOTES and abs(ratios.median()) > 0.15:
        apart = (
            f"the vols near the money are about {near['implied_vol'].median():.1%}, but the file's "
            f"own are {theirs.median():.1%}. {causes}"
        )
        # Vendors' vols can be wrong too, but a fifth of a believable one is no market's.
        if abs(ratios.median()) > np.log(5) and not 0.05 < ours < 3 and 0.05 < theirs.median() < 3:
            raise ValueError(apart)
        yield apart[0].upper() + apart[1:]
    elif is_absurd and near.empty:
        yield f"The vols near the money are about {ours:.1%}. {causes}"
    elif len(near) >= _LEAST_QUOTES and near["maturity"].min() < 3 / 365:
        first = near["maturity"] == near["maturity"].min()
        if first.sum() >= _LEAST_QUOTES and abs(ratios[first].median()) > 0.3:
            yield (
                f"The first expiry's vols are about {near['implied_vol'][first].median():.1%}, but "
                f"the file's own are {theirs[first].median():.1%}. The time of day may be wrong: "
                "give it as --date YYYY-MM-DDTHH:MM."
            )
