"""`sensitivities`: every bucketed risk, from one reverse pass."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.dating import in_years
from pijax._core.inputs import is_concrete
from pijax._core.market import Market
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.portfolio import Portfolio
from pijax._core.record import Record, shape_of
from pijax._core.terms import rounding
from pijax._pricing import adjoint, several
from pijax._pricing.choice import choose
from pijax._pricing.price import price
from pijax._pricing.request import effort_for, prepare
from pijax._pricing.totals import beside, naming

if TYPE_CHECKING:
    import pandas as pd


def sensitivities(
    contract: Contract | Portfolio,
    market: Market,
    model: Model,
    method: Method | None = None,
    accuracy: str = "standard",
) -> "pd.DataFrame":
    """The derivative of the total price in every number of the market and the model.

    All of them together cost a few prices. The total is over a batch, or a `Portfolio`.

    Args:
        contract, market, model, method, accuracy: as for `price`.

    Returns:
        A row for each number. `input` is its field, such as "spot", "rate", "dividends" or
        "values". `time`, in years, and `level` are its knot, or NaN; knots themselves do not move.
        `value` is the derivative, per 1.00 of the input. The rows of a curve or a table sum to its
        parallel shift, such as rho or vega. With several assets, `asset` counts them from 0,
        and a correlation matrix has a row for each pair of `asset` and `other`.

    >>> market = pj.Market(spot=100, rate=pj.Curve(times=["6M", "2Y"], values=[0.03, 0.04]))
    >>> pj.sensitivities(pj.European(100, 1, "call"), market, pj.BlackScholes(0.2)).round(2)
                input  time  level  value
    0            spot   NaN    NaN   0.61
    1            rate   0.5    NaN  17.13
    2            rate   2.0    NaN  34.27
    3  dividend_yield   NaN    NaN -61.15
    4            time   NaN    NaN  -5.37
    5             vol   NaN    NaN  38.32
    """
    import pandas as pd

    if not is_concrete(*jax.tree.leaves((contract, market, model))):
        raise ValueError(
            "sensitivities gives a DataFrame, so it cannot be traced; "
            "inside a JAX transform, take jax.grad of price in the market and the model"
        )
    inputs, slopes = with_gradient(contract, market, model, method, accuracy)
    blocks = [block for pair in zip(inputs, slopes, strict=True) for block in _rows(*pair)]
    frame = pd.DataFrame({name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]})
    if frame["asset"].isna().all():
        return frame.drop(columns="asset")
    return _with_shared_rows(frame, len(inputs[0]))


def with_gradient(
    contract: Any, market: Any, model: Model, method: Any, accuracy: str
) -> tuple[Any, Any]:
    """The market and the model in years, and the gradient of the total price in them."""
    is_several = several.takes_any(contract, market, model, method)
    of_assets = _of_several_assets if is_several else _of_one_asset
    return of_assets(contract, market, model, method, accuracy)


def _of_one_asset(
    contract: Contract | Portfolio, market: Market, model: Model, method: Any, accuracy: str
) -> tuple[Any, Any]:
    effort, parts = effort_for(accuracy), []
    if not isinstance(contract, Portfolio):
        option, _ = prepare(contract, market, model)
        return option[1:], _gradient(option, np.ones(()), method, effort)
    for quantity, batch, _ in beside(contract, market, model):
        with naming(batch):
            option, _ = prepare(batch, market, model)
            held = np.reshape(quantity, np.shape(quantity) + (1,) * len(shape_of((market, model))))
            parts.append(_gradient(option, held, method, effort))
    return option[1:], jax.tree.map(lambda *slopes: sum(slopes), *parts)


def _gradient(option: Option, quantity: Any, method: Any, effort: Any) -> Any:
    """Dividends that no option meets are left out, as in `price`, which may change the method."""
    cash = option.market.dividends
    if cash is None or not np.size(option.contract.maturity):
        return adjoint.gradient(option, quantity, choose(method, option), effort)
    times, amounts = np.asarray(cash.times), np.asarray(cash.amounts)
    live = _is_met(option, times)
    met = cash._with(times=times[live], amounts=amounts[live]) if live.any() else None
    option = option.with_market(dividends=met)
    market, model = adjoint.gradient(option, quantity, choose(method, option), effort)
    slopes = np.zeros(times.shape)
    slopes[live] = market.dividends.amounts if met else ()
    return market._with(dividends=cash._with(times=0 * slopes, amounts=slopes)), model


def _is_met(option: Option, times: np.ndarray) -> np.ndarray:
    first, last = np.min(option.market.time), np.max(option.contract.maturity)
    # A date that rounding alone puts after a maturity still counts as on it.
    return np.asarray((times > first) & (times <= last * (1 + 2 * rounding(times.dtype))))


def _of_several_assets(
    contract: Any, markets: Any, model: Model, method: Any, accuracy: str
) -> tuple[Any, Any]:
    jax.eval_shape(lambda: price(contract, markets, model, method, accuracy))  # which checks them
    markets = tuple(markets) if isinstance(markets, list) else markets
    date = (markets[0] if isinstance(markets, tuple) else markets).date
    contract, inputs = in_years((contract, (markets, model)), date)
    return inputs, jax.device_get(_through_price(contract, inputs, method, accuracy))


def _with_shared_rows(frame: "pd.DataFrame", assets: int) -> "pd.DataFrame":
    """One row for the rate and the time, and one for each pair in a correlation matrix."""
    import pandas as pd

    is_shared = frame["input"].isin(["rate", "time"]) & frame["asset"].notna()
    # The first market's rate and time stand for all, so the others' derivatives are 0.
    frame = frame.assign(asset=frame["asset"].mask(is_shared), other=np.nan)[
        ~is_shared | (frame["asset"] == 0)
    ]
    entries = frame[frame["input"] == "correlation"]
    if len(entries) > 1:
        matrix = entries["value"].to_numpy().reshape(assets, assets)
        one, other = np.triu_indices(assets, 1)
        pairs = entries[: len(one)].assign(
            asset=one, other=other, value=(matrix + matrix.T)[one, other]
        )
        frame = pd.concat([frame.drop(entries.index), pairs])
    return frame.reset_index(drop=True).astype({"asset": "Int64", "other": "Int64"})


@functools.partial(jax.jit, static_argnames="accuracy")
def _through_price(contract: Any, inputs: Any, method: Any, accuracy: str) -> Any:
    def value(inputs: Any) -> Array:
        return price(contract, inputs[0], inputs[1], method, accuracy).sum()

    return adjoint.in_all_but_knots(value, inputs)


def _rows(part: Any, slopes: Any, name: str = "", asset: float = np.nan) -> Iterator[Any]:
    """The columns for each array of a record. A curve's are named for the field that holds it."""
    if isinstance(part, tuple):
        for at, pair in enumerate(zip(part, slopes, strict=True)):
            yield from _rows(*pair, asset=at)
        return
    for field in part._names("number", "shared"):
        value, slope = getattr(part, field), getattr(slopes, field)
        if isinstance(value, Record | tuple):
            yield from _rows(value, slope, field, asset)
        elif value is not None and field not in adjoint.KNOTS:
            time = level = np.asarray(np.nan)
            if field in part._names("shared") and hasattr(part, "times"):
                time = np.reshape(part.times, (-1,) + (1,) * (np.ndim(slope) - 1))
                level = np.asarray(getattr(part, "levels", level))
            given = {"input": name or field, "time": time, "level": level, "value": slope}
            columns = np.broadcast_arrays(*map(np.asarray, given.values()), asset)
            yield dict(zip([*given, "asset"], map(np.ravel, columns), strict=True))
