import contextlib
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._cli import main
from pijax._fitting.chain_models import MODELS
from pijax._fitting.starts import AtTheMoney
from tests.models.formulas import black
from tests.models.test_smiles import ssvi
from tests.support.reference import DATA

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Text that a page would take for markup.
NAME, HEADING = "<b>R&D.csv", "<i>x"


def pijax(*words):
    """The exit status of a command, and all that it printed."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as said,
        contextlib.redirect_stderr(said),
    ):
        return main([str(word) for word in words]), said.getvalue()


class Run(NamedTuple):
    folder: Path
    quotes: pd.DataFrame
    said: str


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """An SVI fit to synthetic quotes from an SSVI surface."""
    folder = tmp_path_factory.mktemp("calibrate")
    terms = {"maturity": [0.25, 0.5, 1], "strike": range(80, 125, 5), "kind": ["call", "put"]}
    quotes = pd.MultiIndex.from_product(terms.values(), names=terms).to_frame(index=False)
    time, strike = quotes["maturity"], quotes["strike"]
    forward = 100 * np.exp(0.03 * time)
    call = black(forward, strike, ssvi(np.log(strike / forward), 0.06 * time, -0.6, 1, 0.4))[0]
    mid = np.exp(-0.04 * time) * (call - (quotes["kind"] == "put") * (forward - strike))
    table = quotes.assign(bid=mid - 0.02, ask=mid + 0.02).rename(columns={"strike": HEADING})
    table.drop(index=[0, 1]).to_csv(folder / NAME, index=False)
    outputs = "--out", folder / "fit.json", "--report", folder / "fit.html"
    status, said = pijax(
        "calibrate",
        folder / NAME,
        "--model=svi",
        "--spot=100",
        "--style=european",
        f"--column=strike={HEADING}",
        *outputs,
    )
    assert status == 0, said
    return Run(folder, quotes.assign(mid=mid), said)


def test_the_saved_fit_holds_the_market_and_the_verdict(run):
    assert re.search(r"converged +yes.*inside spread +100.0%", run.said, re.DOTALL)
    assert re.search(r"svi fit\n +arbitrage +none found\n +worst expiry +[\d.]+ years", run.said)
    assert json.loads((run.folder / "fit.json").read_text())["version"] == 1
    fit = pj.load_fit(run.folder / "fit.json")
    assert (fit.converged, fit.quotes, fit.inside_spread, fit.style) == (True, 26, 1, "european")
    assert fit.rms_vol_error < 1e-5
    assert fit.arbitrage == {"butterfly": [], "calendar": []}
    assert fit.market.spot == 100
    np.testing.assert_allclose(fit.market.rate.values, 0.04, atol=1e-6)
    np.testing.assert_allclose(fit.market.dividend_yield.values, 0.01, atol=1e-6)


def test_price_and_surface_give_back_the_quotes_from_the_saved_fit(run):
    book, out, model = run.folder / "book.csv", run.folder / "out.csv", run.folder / "fit.json"
    run.quotes.drop(columns="mid").to_csv(book, index=False)
    assert pijax("price", book, "--model", model, "--out", out)[0] == 0
    np.testing.assert_allclose(pd.read_csv(out)["price"], run.quotes["mid"], atol=1e-3)

    grid = "--kind=put", "--strikes=80:120:9", "--spots=100", "--maturity=0.5"
    assert pijax("surface", *grid, "--model", model, "--out", out)[0] == 0
    expected = run.quotes.query("kind == 'put' and maturity == 0.5")["mid"]
    np.testing.assert_allclose(pd.read_csv(out)["price"], expected, atol=1e-3)
    assert "--vol does not apply" in pijax("surface", *grid, "--model", model, "--vol=0.2")[1]


def test_a_fit_saved_in_version_1_opens_whole():
    fit = pj.load_fit(DATA / "fit_version_1.json")
    assert repr(fit.model) == "Heston(v0=0.05, kappa=2, theta=0.08, xi=0.5, rho=-0.6)"
    assert repr(fit.market) == repr(
        pj.Market(
            100,
            pj.Curve([0.25, 1], [0.04, 0.045]),
            pj.Curve([0.25, 1], [0.001, 0.002]),
            pj.Dividends([0.4], [1.5]),
        )
    )
    assert (str(fit.date), fit.style, fit.quotes) == ("2026-01-02", "american", 26)
    assert (fit.converged, fit.rms_vol_error, fit.inside_spread) == (True, 0.002, 0.75)
    assert fit.standard_errors.kappa == 0.1
    assert np.isnan(fit.standard_errors.rho)


@pytest.mark.slow
def test_heston_is_recovered_from_an_american_chain(tmp_path):
    """Were the vols taken for European ones, kappa would be out by 8%."""
    truth = pj.Heston(0.05, 2, 0.08, 0.5, -0.6)
    kind, maturity, strike = np.ix_([1, -1], [0.25, 1, 2], np.arange(80, 125, 5))
    prices = pj.price(pj.American(strike, maturity, kind), pj.Market(100, 0.08), truth)
    columns = {"kind": np.where(kind > 0, "call", "put"), "maturity": maturity, "strike": strike}
    quotes = pj.Greeks(price=prices).to_frame(**columns)
    quotes.to_csv(chain := tmp_path / "chain.csv", index=False)
    facts = "--spot=100", "--rate=0.08", "--dividend-yield=0", "--style=american"
    status, said = pijax("calibrate", chain, "--model=heston", *facts, "--out", tmp_path / "f.json")
    assert status == 0, said
    fit = pj.load_fit(tmp_path / "f.json")
    np.testing.assert_allclose(jax.tree.leaves(fit.model), jax.tree.leaves(truth), rtol=2e-3)
    assert fit.rms_vol_error < 2e-5


def test_the_report_loads_nothing_and_escapes_the_files_text(run):
    page = (run.folder / "fit.html").read_text()
    assert "&lt;b&gt;R&amp;D.csv" in page
    assert "&lt;i&gt;x" in page
    assert not re.search("<[bi]>|<script|href=", page, re.IGNORECASE)
    assert set(re.findall(r'src="(\w+):', page)) == {"data"}


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
def test_a_browser_draws_every_picture_of_the_report(run):
    # The page allows no script, so one that frames it does the looking.
    frame = run.folder / "frame.html"
    frame.write_text(
        '<iframe src="fit.html" width="420"></iframe><script>onload = () => {'
        "const page = frames[0].document, root = page.documentElement;"
        "document.body.textContent = JSON.stringify({"
        "  drawn: [...page.images].map(image => image.naturalWidth > 0 && image.height > 100),"
        "  marked: page.querySelectorAll('b, i').length,"
        "  fits: root.scrollWidth <= root.clientWidth,"
        "  sections: [...page.querySelectorAll('h2')].map(heading => heading.textContent)})"
        "}</script>"
    )
    flags = (
        "--headless",
        *["--no-sandbox"] * (os.geteuid() == 0),  # or it refuses to run as root
        "--disable-background-networking",
        "--allow-file-access-from-files",
    )
    command = [
        CHROMIUM,
        *flags,
        f"--user-data-dir={run.folder / 'profile'}",
        "--dump-dom",
        frame.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert json.loads(re.search("<body>(.*)</body>", shown).group(1)) == {
        "drawn": [True] * 8,
        "marked": 0,
        "fits": True,
        "sections": [
            *("Fit by expiry", "Term structure", "Forwards and borrow", "Smiles", "Surface"),
            *("Implied density", "The chain", "Parameters"),
        ],
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "strike,kind", "is not a fit"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
        (lambda text: text.replace('"spot": 100', '"spot": -100'), "damaged: spot must be"),
        (lambda text: text.replace("SVISlices", "Other"), "damaged: its model must be one of"),
        (lambda text: text.replace('"parameters"', '"values"'), "damaged: it has no 'parameters'"),
    ],
)
def test_a_file_that_is_no_sound_fit_is_refused(run, tmp_path, change, message):
    path = tmp_path / "fit.json"
    path.write_text(change((run.folder / "fit.json").read_text()))
    with pytest.raises(ValueError, match=message):
        pj.load_fit(path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model=other"], "--model must be one of bates, black-scholes"),
        (["--model=svi", "--out=fit.csv"], "--out must end in one of .json"),
        (["--model=svi", "--report=fit.pdf"], "--report must end in one of .html"),
    ],
)
def test_bad_options_are_refused_before_any_work(words, message):
    status, said = pijax("calibrate", "absent.csv", *words)
    assert (status, message in said) == (2, True)


@pytest.mark.parametrize("vol", [0.01, 0.25, 4])
def test_every_model_has_valid_starts_at_any_level_of_vol(vol):
    times, vols = np.array([0.01, 0.02, 1]), vol * np.array([1.6, 1, 1])
    for row in MODELS.values():
        if row.fitter == "best_start":
            assert {isinstance(one, row.kind) for one in row.starts(AtTheMoney(times, vols))} == {
                True
            }
