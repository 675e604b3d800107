from pathlib import Path

import pandas as pd
import pytest
from matplotlib.image import imread

from scripts import make_samples as samples

DESIGN = (
    "expiry maturity strike kind bid ask mid forward implied_vol delta gamma vega theta rho status"
)


def test_a_chain_is_written_with_its_smiles_and_a_summary_of_what_was_used(pijax):
    Path("quotes.csv").write_text(samples.cboe())
    run = pijax("chain quotes.csv --rate 4% --out vols.csv --plot smiles.png")
    table = pd.read_csv("vols.csv")
    assert list(table)[:15] == DESIGN.split()
    assert list(table["status"]) == ["ok"] * samples.QUOTES
    assert table["expiry"][0] == "2026-03-20"
    for line in (
        "Cboe",
        "2000, from the title",
        "from the root SPX",
        "4.00%, from --rate",
        "54 ok",
    ):
        assert line in run.out
    assert imread("smiles.png").std() > 0.05


def test_a_doubt_leads_the_summary_and_a_date_takes_a_time(pijax):
    Path("quotes.csv").write_text(samples.plain())
    run = pijax("chain quotes.csv --spot 200 --date 2026-01-16T15:00 --out vols.csv")
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("Check: The forwards are far from the spot")
    assert pd.read_csv("vols.csv")["maturity"][0] * 365 * 24 == pytest.approx(63 * 24 + 1)
    assert "--prices-in cash" in pijax("chain quotes.csv --prices-in coins").err
    assert "on futures" in pijax("chain quotes.csv --futures").err


def test_column_names_a_column_that_pijax_does_not_know(pijax):
    Path("quotes.csv").write_text(samples.plain().replace("strike", "Basispreis"))
    refused = pijax("chain quotes.csv")
    assert refused.status == 2
    assert "--column strike=" in refused.err
    assert pijax("chain quotes.csv --column strike=Basispreis").out.count(" ok ") == samples.QUOTES
