import datetime as dt

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._books.term_structures import read_curve, read_dividends, zero_rates

TODAY = dt.date(2026, 1, 1)
EX_DATES = {"2026-03-15": 0.5, "2027-01-01": 1.25}  # in 0.2 years and in 1


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cash.csv").write_text("Ex-Date;Amount\n01.01.2027;1,25 €\n15.03.2026;0,50 €\n")
    (tmp_path / "days.csv").write_text("days,dividend\n73,0.5\n365,1.25\n")
    (tmp_path / "zero.csv").write_text("Tenor,Rate (%)\n1Y,4\n3M,5\n")
    (tmp_path / "bare.csv").write_text("0.2,0.5\n1,1.25\n")


@pytest.mark.parametrize(
    "source",
    [
        "cash.csv",
        "days.csv",
        "0.2:0.5,1:1.25",
        "2027-01-01=1 2026-03-15=0.5 2027-01-01=0.25 2025-12-01=9",
        "0:9,73d:0.5,1y:1.25",
        EX_DATES,
        [(0.2, 0.5), (1, 1.25)],
        pd.Series(EX_DATES).rename(index=lambda day: pd.Timestamp(day, tz="America/New_York")),
        pd.DataFrame({"date": list(EX_DATES), "amount": list(EX_DATES.values())}),
        pj.Dividends([0.2, 1], [0.5, 1.25]),
    ],
    ids=lambda source: source if isinstance(source, str) else type(source).__name__,
)
def test_every_form_gives_the_dividends_to_come_in_order(source):
    dividends, _ = read_dividends(source, TODAY)
    assert (list(dividends.times), list(dividends.amounts)) == ([0.2, 1], [0.5, 1.25])


def test_a_history_of_dividends_gives_none_and_says_so():
    assert read_dividends(EX_DATES, dt.date(2028, 1, 1)) == (None, "0 to come and 2 past")


@pytest.mark.parametrize("source", ["zero.csv", "3M:5%,1:0.04", {0.25: 0.05, 1: 0.04}])
def test_a_curve_has_flat_forward_rates_between_its_knots(source):
    rates = zero_rates(read_curve(source, None), np.array([0, 0.25, 0.625, 1]))
    assert rates == pytest.approx([0.05, 0.05, (0.0125 + 0.04) / 2 / 0.625, 0.04])


@pytest.mark.parametrize(
    ("read", "source", "message"),
    [
        (read_dividends, "cash.csv", "--date"),
        (read_dividends, "bare.csv", "needs a header"),
        (read_dividends, "0.2:0.5,1", "WHEN:VALUE"),
        (read_dividends, "0.2:-1", "amounts must be"),
        (read_dividends, "0.2:2%", "cannot be a percentage"),
        (read_dividends, "0.2:1,soon:1", "entry 2, the time 'soon'"),
        (read_curve, "1:4,2:5", "may be 4% or 400%: .* rates as 0.04 or 4%"),
        (read_curve, "1:4%,1Y:5%", "increasing"),
    ],
)
def test_a_list_that_cannot_be_read_is_refused_under_its_options_name(read, source, message):
    with pytest.raises(ValueError, match=f"^--{read.__name__[5:]}: .*{message}"):
        read(source, None)
