import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import pijax as pj
from pijax._books import surface
from pijax._books.pricer import BatchPricer

PUT = "surface --kind put --strikes 8:12:5 --spots 8,10,12 --maturity 0.5 --rate 10% --vol 0.4"
RESULTS = ["price", "delta", "gamma", "vega", "theta", "rho"]


def test_a_surface_has_its_inputs_the_papers_prices_and_a_picture(pijax):
    assert pijax(f"{PUT} --out s.parquet --plot s.png").status == 0
    table = pd.read_parquet("s.parquet")
    inputs = ["spot", "strike", "maturity", "rate", "dividend_yield", "vol", "kind", "style"]
    assert list(table) == inputs + RESULTS
    assert len(table) == 15
    at_ten = table[table["strike"] == 10]
    assert list(at_ten["spot"]) == [8, 10, 12]
    assert list(at_ten["price"]) == pytest.approx([1.918103, 0.870333, 0.347689], abs=1e-6)
    assert list(at_ten["gamma"]) == pytest.approx([0.157818, 0.134085, 0.073942], abs=1e-6)
    assert imread("s.png").std() > 0.1


def test_a_lookback_with_no_strikes_floats(pijax):
    market = "--spots 120 --maturity 6M --rate 0.1 --dividend-yield 0.06 --vol 0.3"
    pijax(f"surface --style lookback --kind call --extreme 100 {market} --out s.csv")
    (row,) = pd.read_csv("s.csv").itertuples()
    assert np.isnan(row.strike)
    assert row.price == pytest.approx(25.3533, abs=1e-4)  # Haug, 1998


@pytest.mark.parametrize("block", [2, 12])
def test_a_surface_in_blocks_is_the_surface_in_one_piece(pijax, monkeypatch, block):
    pijax(f"{PUT} --out whole.csv")
    monkeypatch.setattr(surface, "BLOCK_POINTS", block)
    pijax(f"{PUT} --out blocks.csv")
    pd.testing.assert_frame_equal(pd.read_csv("blocks.csv"), pd.read_csv("whole.csv"), rtol=1e-12)


def test_the_picture_of_a_large_surface_is_drawn_from_points_of_the_table(monkeypatch):
    monkeypatch.setattr(surface.Thumbnail, "_MOST_A_SIDE", 3)
    terms = {"style": "european", "kind": "put", "maturity": 0.5, "rate": 0.1, "vol": 0.4}
    grid = surface.Surface(np.linspace(12, 8, 5), np.array([8.0, 10, 12]), terms)
    thumbnail = surface.Thumbnail(grid)
    thumbnail.keep(*grid.blocks(BatchPricer(), lambda rows: None))
    assert list(thumbnail.strikes) == [8, 10, 12]
    assert thumbnail.greeks.price[1] == pytest.approx([1.918103, 0.870333, 0.347689], abs=1e-6)


def test_without_out_the_table_is_printed(pijax):
    header, *rows = pijax(PUT).out.splitlines()
    assert header.split()[-6:] == RESULTS
    assert len(rows) == 15
    assert float(rows[7].split()[-6]) == pytest.approx(0.870333, abs=1e-6)


def test_a_long_printed_table_shows_its_ends(pijax, monkeypatch):
    monkeypatch.setattr("pijax._cli.output._MOST_PRINTED", 10)
    monkeypatch.setattr("pijax._cli.output._ENDS_PRINTED", 2)
    lines = pijax(PUT).out.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [
        ["8", "8"],
        ["10", "8"],
        ["...", "11"],
        ["10", "12"],
        ["12", "12"],
    ]


@pytest.mark.parametrize("command", ["surface --strikes 9 --spots 9 --maturity 1", "price b.csv"])
def test_options_reach_the_pricer_and_a_greek_of_none_is_empty(pijax, monkeypatch, command):
    def greeks(contract, market, model, method, accuracy):
        seen.extend([contract, market, model, method, accuracy])
        return pj.Greeks(price=np.asarray(contract.strike) * np.asarray(market.spot))

    seen = []
    monkeypatch.setattr(pj, "greeks", greeks)
    Path("b.csv").write_text("spot,strike,maturity,rate\n9,9,1,0.5")
    pijax(
        f"{command} --kind put --style barrier --upper 12 --exercise american --schedule 0.1,0.3 "
        "--model nig --parameters alpha=9,beta=-1,delta=2 --curve 6M:5%,1Y:4% --date 2026-01-01 "
        "--dividends 2026-03-15:0.5 --method grid:slices=7 --accuracy high --out out.csv"
    )
    contract, market, model, method, accuracy = seen
    assert (contract.exercise, contract.schedule.tolist()) == ("american", [0.1, 0.3])
    assert (contract.lower, np.max(contract.upper)) == (None, 12)
    assert repr(market.rate) == repr(pj.Curve([0.5, 1], [0.05, 0.04]))
    assert repr(market.dividends) == repr(pj.Dividends([0.2], [0.5]))
    assert (type(model), np.max(model.beta)) == (pj.NIG, -1)
    assert (type(method), method.slices, accuracy) == (pj.Grid, 7, "high")
    (row,) = pd.read_csv("out.csv").itertuples()
    assert (row.price, row.rate, row.dividend_times) == (81, pytest.approx(0.04), "[0.2]")
    assert np.isnan(row.vega)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("--strikes 50:150", "FIRST:LAST:COUNT"),
        ("--strikes 50:150:0.5", "whole number"),
        ("--spots 1:2:1e12", "whole number"),
        ("--strikes 1:2:100000 --spots 1:2:100000", "limit"),
        ("--strikes -5:5:3", "strike"),
        ("--spots 1,nan", "--spots"),
        ("--spots -1e308:1e308:3", "too far apart"),
        ("--strikes 90%:110%:3", "percentages"),
        ("--style barrier --lower 90%", "percentage"),
        ("--style barrier --lower 5 --knock down", "knock"),
        ("--lower 5", "--lower does not apply to --style european"),
        ("--model heston --parameters v0=0.04", "kappa"),
        ("--model nig --parameters alpha=9,beta=1,delta=1", "--vol does not apply to --model nig"),
        ("--parameters vol=0.3", "not in both"),
        ("--curve 1:4%", "not both"),
        ("--dividends 2026-03-01:1", "--date"),
        ("--dividends absent.csv", "absent.csv"),
        ("--vol -0.2", "vol"),
        ("--vol 20", "20%"),
        ("--kind straddle", "call, put"),
        ("--style bermudan", "needs --schedule"),
        ("--schedule 4", "does not apply"),
        ("--style bermudan --schedule weekly", "--schedule"),
        ("--method magic", "closed-form"),
        ("--method grid:paths=3", "slices and points"),
        ("--style american --method closed-form", "Continuum"),
        ("--accuracy best", "fast, standard, high"),
        ("--out s.txt", ".parquet"),
        ("--out nowhere/s.csv", "no folder"),
        ("--plot s.bmp", ".png"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(pijax, change, message):
    run = pijax(f"{PUT} --out s.csv {change}")
    assert (run.status, run.out, os.listdir()) == (2, "", [])
    assert message in run.err
    assert len(run.err.splitlines()) == 1


def test_a_missing_option_is_named(pijax):
    run = pijax(PUT.removesuffix(" --vol 0.4"))
    assert run.status == 2
    assert "--vol" in run.err


def test_importing_pijax_loads_neither_pandas_nor_matplotlib():
    code = "import sys, pijax; print(sorted({'pandas', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
