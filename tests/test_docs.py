"""The docs stay true: their examples run, and their table of methods is the code's."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

import pijax as pj
from pijax._pricing.choice import able_methods, choose
from pijax._pricing.request import prepare

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.mark.slow
def test_the_examples_in_the_docstrings_print_what_they_say():
    names = (module.name for module in pkgutil.walk_packages(pj.__path__, "pijax."))
    modules = [importlib.import_module(name) for name in names if name != "pijax.__main__"]
    results = [
        doctest.testmod(module, extraglobs={"pj": pj, "jax": jax, "jnp": jnp}) for module in modules
    ]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_on_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    if "samples/" in text:
        subprocess.run([sys.executable, ROOT / "scripts/make_samples.py", "samples"], check=True)
    names = {"__name__": "example"}
    with jax.numpy_rank_promotion("allow"):
        for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(compile(example, page.name, "exec"), names)
    assert "pj" in names


CONTRACTS = {
    "European": pj.European(100, 1, "put"),
    "Digital": pj.Digital(100, 1, "put"),
    "American": pj.American(100, 1, "put"),
    "Bermudan": pj.Bermudan(100, 1, "put", 4),
    "Barrier, continuous": pj.Barrier(100, 1, "put", 80),
    "Barrier, dated": pj.Barrier(100, 1, "put", 80, schedule=4),
    "American barrier, continuous": pj.Barrier(100, 1, "put", 80, exercise="american"),
    "American barrier, dated": pj.Barrier(100, 1, "put", 80, schedule=4, exercise="american"),
    "Asian, arithmetic": pj.Asian(100, 1, "put"),
    "Asian, geometric": pj.Asian(100, 1, "put", 4, "geometric"),
    "Lookback, continuous": pj.Lookback(100, 1, "put"),
    "Lookback, dated": pj.Lookback(100, 1, "put", 4),
    "Touch, continuous": pj.Touch(1, 80),
    "Touch, dated": pj.Touch(1, 80, schedule=4),
    "ForwardStart": pj.ForwardStart(1, 0.5, 1, "put"),
    "PathPayoff": pj.PathPayoff(lambda prices, _: prices[-1], 1, 4),
}


def table_of_methods():
    flat, paying = pj.Market(100), pj.Market(100, dividends=pj.Dividends([0.5], [1]))
    gaussian, levy, heston = (
        pj.BlackScholes(0.2),
        pj.NIG(15, -5, 0.5),
        pj.Heston(0.04, 1, 0.04, 0.5, 0),
    )
    curved = flat.replace(rate=pj.Curve([1], [0.05]))
    columns = (flat, gaussian), (curved, gaussian), (paying, gaussian)
    columns += (curved, levy), (curved, heston), (paying, levy), (paying, pj.CEV(2, 0.5))
    for name, contract in CONTRACTS.items():
        cells = []
        for market, model in columns:
            option = prepare(contract, market, model)[0]
            able = list(able_methods(option))
            able.sort(key=lambda method: not isinstance(choose(None, option), type(method)))
            names = (type(method).__name__.replace("Continuum", "CO") for method in able)
            cells.append(re.sub("[a-z]", "", " ".join(names)).replace("CO", "Co"))
        yield f"| {name} | {' | '.join(cell or 'none' for cell in cells)} |"


def test_the_table_of_methods_is_true():
    assert "\n".join(table_of_methods()) in (ROOT / "docs/methods.md").read_text()


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in pj.__all__ if f"`{name}" not in page] == []
