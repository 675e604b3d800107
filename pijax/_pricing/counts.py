"""Lists of dates in a few lengths, so that one more dividend or knot compiles nothing.

What lies beyond the last maturity is dropped, and each list is then padded with dates that no
option reaches. A lattice pays for every date, live or not, so the lengths are close together.
"""

from typing import Any

import numpy as np

from pijax._core.curve import Curve
from pijax._core.method import Method
from pijax._core.option import Option
from pijax._core.protocols import HasRules, has
from pijax._core.terms import rounding
from pijax._methods.sampled.sampler import Sampler
from pijax._pricing.choice import choose
from pijax._pricing.compiled import is_at_hand
from pijax._pricing.compiled.tiles import rounded_up


def settled(option: Option, method: Any) -> tuple[Option, Method]:
    """The option as it is to be priced, and the given method or else the default."""
    chosen = choose(method, option)
    has_lists = not option.is_flat or _listed_schedule(option) is not None
    if not has_lists or not is_at_hand(option) or not np.size(option.contract.maturity):
        return option, chosen
    if not np.size(option.market.time) or not _are_in_order(option):
        return option, chosen
    padded = _with_usual_counts(option)
    if method is None and (padded.market.dividends is None) != (option.market.dividends is None):
        chosen = choose(None, padded)
    # Dates decide which random numbers a step gets, and where slices that were set by hand fall.
    is_sized = any(getattr(chosen, name) is not None for name in chosen._names("static"))
    if isinstance(chosen, Sampler) or is_sized:
        return option, choose(method, option)
    return padded, chosen


def usual_count(count: int) -> int:
    """1, 2, 4, 6, ... 16, and from there at most a quarter more."""
    return count if count <= 2 else rounded_up(count + count % 2)


def _with_usual_counts(option: Option) -> Option:
    first, last = (
        np.min(np.asarray(option.market.time)),
        np.max(np.asarray(option.contract.maturity)),
    )
    # A date that rounding alone puts after a maturity still counts as on it.
    last = last * (1 + 2 * rounding(option.dtype))
    market, cash = option.market, option.market.dividends
    if cash is not None:
        times, amounts = np.asarray(cash.times), np.asarray(cash.amounts)
        live = (times > first) & (times <= last)
        padded = _padded(times[live], last)
        amounts = np.pad(amounts[live], (0, len(padded) - live.sum()))
        cash = cash._with(times=padded, amounts=amounts) if live.any() else None
    option = option.with_market(
        dividends=cash,
        rate=_curve(market.rate, last, power=1),
        dividend_yield=_curve(market.dividend_yield, last, power=1),
    )
    if option.is_gaussian and isinstance(vol := getattr(option.model, "vol", None), Curve):
        option = option.with_model(vol=_curve(vol, last, power=2))
    if (schedule := _listed_schedule(option)) is not None:
        live = max(np.count_nonzero(schedule <= last), 1)
        option = option.with_contract(schedule=_padded(schedule[:live], last))
    return option


def _curve(level: Any, last: Any, power: int) -> Any:
    """The same forward rates, or with `power` 2 forward variances, up to the time `last`."""
    if not isinstance(level, Curve):
        return level
    times, values = np.asarray(level.times), np.asarray(level.values)
    needed = int(np.count_nonzero(times <= last)) + 1
    if needed <= len(times):
        # No option sees past the knot after `last`, so what follows it only has to be valid.
        padded = _padded(times[:needed], last)
        values = np.pad(values[:needed], (0, len(padded) - needed), "edge")
        return level._with(times=padded, values=values)
    if power != 1 or len(times) < 2 or times[-1] == times[-2]:
        return level  # vega shifts each knot's vol, so a new knot in use would change it
    padded, totals = _padded(times, last), times * values
    forward, added = (totals[-1] - totals[-2]) / (times[-1] - times[-2]), padded[len(times) :]
    later = (totals[-1] + forward * (added - times[-1])) / added
    return level._with(times=padded, values=np.append(values, later))


def _padded(times: np.ndarray, last: Any) -> np.ndarray:
    extra = np.arange(1, usual_count(len(times)) - len(times) + 1, dtype=times.dtype)
    return np.append(times, times.max(initial=last) + extra)


def _listed_schedule(option: Option) -> Any:
    """The contract's list of dates, if it is one that may run past maturity to no effect.

    A payoff that remembers its path counts its dates, or is shown them.
    """
    contract = option.contract
    if not has(contract, HasRules) or "schedule" not in option.contract._names("shared"):
        return None
    schedule = getattr(contract, "schedule", None)
    if schedule is None or isinstance(schedule, int):
        return None
    return np.asarray(schedule) if is_at_hand(schedule) else schedule


def _are_in_order(option: Option) -> bool:
    """Records that were rebuilt from leaves are unchecked, and a fault must not be dropped."""
    cash, schedule = option.market.dividends, _listed_schedule(option)
    lists = [(curve.times, curve.values) for curve in option.curves]
    lists += [] if cash is None else [(cash.times, cash.amounts)]
    lists += [] if schedule is None else [(schedule, schedule)]
    ends = option.contract.maturity, option.market.time
    return all(np.isfinite(np.asarray(end)).all() for end in ends) and all(
        (np.diff(np.asarray(times), prepend=0) >= 0).all() and np.isfinite(np.asarray(values)).all()
        for times, values in lists
    )
