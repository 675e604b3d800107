"""Books and surfaces of calls and puts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pyvolr import bs

import pijax as pj
from benchmark_jobs.harness import Row, cores, measure, worst
from benchmark_jobs.peers import Book, FixedPoint, numpy_greeks

SIZE, PEER_SIZE = 32_768, 400
ACCURATE = "QuantLib, accurate"


def _named(job: str) -> str:
    return job + (", one core" if cores() == 1 else "")


def american_book_price() -> Iterator[Row]:
    """Each of QuantLib's two schemes, against the preset that promises as much."""
    option, few = Book.of(SIZE).option(pj.American), Book.of(PEER_SIZE)
    truth = FixedPoint("highPrecision").prices(few)
    for accuracy, scheme in (("standard", "accurate"), ("fast", "fast")):
        ours = measure(partial(pj.price, *option, accuracy=accuracy), SIZE)
        theirs = measure(partial(FixedPoint(scheme).prices, few), PEER_SIZE)
        job, peer = _named(f"American book: price, {accuracy}"), f"QuantLib, {scheme}"
        yield Row(job, ours, worst(ours.result, truth), peer, theirs, worst(theirs.result, truth))


def american_book_greeks() -> Iterator[Row]:
    """The errors are those of rho, the largest Greek."""
    option, few, peer = Book.of(SIZE).option(pj.American), Book.of(100), FixedPoint("accurate")
    truth = FixedPoint("highPrecision").greeks(few)[:, 5]
    ours, theirs = measure(lambda: pj.greeks(*option), SIZE), measure(lambda: peer.greeks(few), 100)
    errors = worst(ours.result.rho, truth), worst(theirs.result[:, 5], truth)
    yield Row(
        _named("American book: price, five Greeks"), ours, errors[0], ACCURATE, theirs, errors[1]
    )


def american_implied_vol() -> Iterator[Row]:
    """On the quotes of the book that have a vol: those with a vega of at least 0.1."""
    book = Book.of(SIZE)
    vega = pj.greeks(*book.option(pj.American)).vega
    book = Book(*(column[np.asarray(vega) > 0.1][: SIZE // 2] for column in book))
    contract, market, model = book.option(pj.American)
    few, peer = Book(*(column[:100] for column in book)), FixedPoint("accurate")
    prices = np.array(pj.price(contract, market, model))
    prices[:100] = FixedPoint("highPrecision").prices(few)
    ours = measure(lambda: pj.implied_vol(prices, contract, market), len(prices))
    theirs = measure(lambda: peer.implied_vols(prices, few), 100)
    errors = worst(ours.result, few.vol), worst(theirs.result, few.vol)
    yield Row("American implied vol", ours, errors[0], f"{ACCURATE}, Brent", theirs, errors[1])


def american_single() -> Iterator[Row]:
    """Each option's objects are built from plain numbers, and its price is made a float."""
    book, peer = Book.of(200), FixedPoint("accurate")
    rows = np.transpose([book.spot, book.days / 365, book.vol, book.rate, book.income, book.kind])

    def price(spot, life, vol, rate, income, kind):
        option = pj.American(100, life, "call" if kind > 0 else "put")
        return float(pj.price(option, pj.Market(spot, rate, income), pj.BlackScholes(vol)))

    truth = FixedPoint("highPrecision").prices(book)
    ours = measure(lambda: [price(*row) for row in rows.tolist()], len(rows))
    theirs = measure(lambda: peer.prices(book), len(rows))
    errors = worst(ours.result, truth), worst(theirs.result, truth)
    yield Row("Americans, one at a time: price", ours, errors[0], ACCURATE, theirs, errors[1])


def american_surface() -> Iterator[Row]:
    """The peer prices the European surface, so its error is its distance from pijax's European."""
    levels = np.linspace(50, 150, 1000)
    market, model = pj.Market(spot=levels, rate=0.05), pj.BlackScholes(vol=0.2)
    puts = pj.American(strike=levels[:, None], maturity=1, kind="put")
    ours = measure(lambda: pj.greeks(puts, market, model))
    theirs = measure(lambda: numpy_greeks(levels, levels[:, None], 1, 0.2, 0.05, 0, -1))

    # The row of one strike, scaled to the book's strike.
    scale, same = levels[500] / 100, np.ones(100)
    row = Book(levels[::10] / scale, 365 * same, 0.2 * same, 0.05 * same, 0 * same, -same)
    error = worst(ours.result.price[500, ::10], scale * FixedPoint("highPrecision").prices(row))
    european = pj.price(pj.European(levels[:, None], 1, "put"), market, model)
    job = "1,000 by 1,000 American surface, five Greeks"
    yield Row(job, ours, error, "NumPy, European", theirs, worst(theirs.result[0], european))


def european_book() -> Iterator[Row]:
    """Both sides are exact, so the errors are the distance between them."""
    size = 2**20
    book = Book.of(size)
    life, (contract, market, model) = book.days / 365, book.option(pj.European)
    ours = measure(lambda: pj.greeks(contract, market, model), size)
    theirs = measure(lambda: numpy_greeks(book.spot, 100.0, life, *book[2:]), size)
    gap = worst(ours.result.price, theirs.result[0])
    yield Row("European book: price, five Greeks", ours, gap, "NumPy", theirs, gap)

    prices, held = theirs.result[0], theirs.result[3] > 0.1
    ours = measure(lambda: pj.implied_vol(prices, contract, market), size)
    given = prices, book.kind.astype(np.int8), book.spot, 100.0, life, book.rate, book.income
    theirs = measure(lambda: bs.implied_vol(*given, on_error="ignore"), size)
    errors = (worst(np.asarray(side.result)[held], book.vol[held]) for side in (ours, theirs))
    yield Row("European implied vol", ours, next(errors), "pyvolr", theirs, next(errors))


JOBS = (
    american_book_price,
    american_book_greeks,
    american_implied_vol,
    american_single,
    american_surface,
    european_book,
)
