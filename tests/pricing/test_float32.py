"""Each method is within the error in float32 that the manual states."""

import re
from pathlib import Path

import numpy as np
import pytest

import pijax as pj
from tests.support.float32 import CASES, largest_batch

PAGE = (Path(__file__).parents[2] / "docs/accuracy.md").read_text().partition("## In float32")[2]
STATED = {
    (method, rows): float(bound)
    for method, rows, bound in re.findall(r"^\| (.+?) \| (.+?) \| .+? \| (\de-\d) \|$", PAGE, re.M)
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_a_method_is_within_its_stated_error(case):
    method, *rows = CASES[case]
    batch, option = largest_batch(*rows)
    prices = pj.price(*option, method)
    assert prices.dtype == np.float32
    assert batch.worst_error(prices) <= STATED[case]


def test_a_random_walk_is_within_its_standard_error():
    put = pj.European(np.float32(100), 1, "put"), pj.Market(100, 0.05), pj.BlackScholes(0.2)
    found = pj.estimate(*put, method=pj.RandomWalk())
    assert found.value.dtype == np.float32
    assert abs(found.value - 5.573526) < 3 * found.error < 0.15
