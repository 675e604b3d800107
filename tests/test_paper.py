import jax
import numpy as np
import pytest

import pijax as pj
from scripts import reproduce_paper as paper

CASES = [
    pytest.param(table, method, id=type(method).__name__)
    for table in paper.tables()
    for method in table.methods
]
# The American ones, at spots of 8, 10 and 12, are from QuantLib's fixed-point engine.
GAMMAS = {
    pj.European: paper.call_formulas(paper.SPOTS[1:4])["gamma"],
    pj.American: [0.2238, 0.1538, 0.0797],
}


def units_off(values, printed):
    """The worst distance from printed figures, in units of their last digits."""
    figures = printed.split()
    units = [10.0 ** -len(figure.partition(".")[2]) for figure in figures]
    return np.max(np.abs(values - np.array(figures, float)) / units)


@pytest.mark.parametrize(("table", "method"), CASES)
def test_a_table_comes_out_to_one_unit_of_its_last_digit(table, method):
    prices = paper.put(table.contract, method, paper.SPOTS)
    assert units_off(prices, table.printed["path integral"]) <= 1


@pytest.mark.parametrize(("table", "method"), CASES)
def test_grad_of_grad_is_within_one_percent_of_the_true_gamma(table, method):
    gamma = jax.jit(jax.grad(jax.grad(lambda spot: paper.put(table.contract, method, spot))))
    assert list(map(gamma, paper.SPOTS[1:4])) == pytest.approx(GAMMAS[table.contract], rel=0.01)


@pytest.mark.parametrize(
    ("procedure", "american"),
    [
        ("formula", False),
        ("binomial tree", False),
        ("binomial tree", True),
        ("finite differences", True),
    ],
)
def test_the_comparison_columns_agree_with_the_papers_result(procedure, american):
    printed = paper.tables()[american].printed["path integral"]
    assert units_off(paper.PROCEDURES[procedure](american), printed) <= 1
