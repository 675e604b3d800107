from pathlib import Path

import pandas as pd
import pytest

HEADER = "spot,strike,maturity,rate,dividend_yield,vol,kind,style"
PUT = "10,10,0.5,0.1,0,0.4,put,european"
PRICE = pytest.approx(0.870333, abs=1e-6)  # table 1 of the paper


@pytest.fixture
def priced(pijax):
    def priced(*lines, options=""):
        Path("book.csv").write_text("\n".join(lines), encoding="utf-8")
        run = pijax(f"price book.csv --out priced.parquet {options}")
        assert run.status == 0, run.err
        return pd.read_parquet("priced.parquet")

    return priced


def test_a_mixed_book_is_priced_in_its_order(priced):
    digital = "100,80,0.75,0.06,0.06,0.35,put,digital"
    table = priced(HEADER, *[PUT, digital] * 9)
    assert list(table["price"]) == [PRICE, pytest.approx(0.2671, abs=1e-4)] * 9  # Haug, 1998
    assert table["gamma"][0] == pytest.approx(0.134085, abs=1e-6)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("10,-10,0.5,0.1,0,0.4,put,european,", "strike"),
        ("10,90%,0.5,0.1,0,0.4,put,european,", "cannot be a percentage"),
        ("10,10,-1,0.1,0,0.4,put,european,", "maturity"),
        ("ten,10,0.5,0.1,0,0.4,put,european,", "spot 'ten' is not a number"),
        ("10,10,0.5,0.1,0,inf,put,european,", "vol 'inf' is not a number"),
        (",10,0.5,0.1,0,0.4,put,european,", "spot is missing"),
        ("10,10,0.5,,0,0.4,put,european,", "rate is missing"),
        ("10,10,0.5,0.1,none yet,0.4,put,european,", "dividend_yield"),
        ("10,10,0.5,0.1,0,0.4,straddle,european,", "kind 'straddle' is not one of call, put"),
        ("10,10,0.5,0.1,0,0.4,put,russian,", "style 'russian'"),
        ("10,10,0.5,0.1,0,0.4,put,bermudan,", "schedule is missing"),
        ("10,10,0.5,0.1,0,0.4,put,bermudan,weekly", "schedule 'weekly'"),
        ("10,10,0.5,0.1,0,0.4,put,bermudan,0", "schedule"),
    ],
)
def test_a_bad_row_gets_its_reason_and_the_others_are_priced(priced, row, reason):
    table = priced(f"{HEADER},schedule", row, f"{PUT},")
    assert reason in table["status"][0]
    assert table.loc[0, "price":"rho"].isna().all()
    assert (table["status"][1], table["price"][1]) == ("ok", PRICE)


def test_the_users_columns_pass_through_in_place_and_unchanged(priced):
    table = priced(f"account,{HEADER},lots,price,note", f"007,{PUT},3,0.85,=Zoë")
    assert list(table)[:13] == [
        "account",
        *HEADER.split(","),
        "lots",
        "price_input",
        "note",
        "price",
    ]
    own = table.loc[0, ["account", "lots", "price_input", "note"]]
    assert list(own) == ["007", 3, 0.85, "=Zoë"]


def test_options_serve_every_row_and_override_columns(priced):
    options = "--spot 10 --rate 0.1 --vol 40% --kind P --date 2026-01-01"
    table = priced("strike,expiry,vol", "10,2026-03-15,0.9", options=options)
    same = priced(HEADER, PUT.replace("0.5", "0.2"))
    assert table["price"][0] == same["price"][0]
    assert (table["vol"][0], table["vol_input"][0]) == (0.4, 0.9)


def test_rows_that_the_method_cannot_price_name_those_that_can(priced):
    table = priced(HEADER, PUT.replace("european", "american"), options="--method closed-form")
    assert "Continuum" in table["status"][0]


def test_a_default_is_never_used_in_silence(pijax):
    Path("book.csv").write_text("spot,strike,maturity,vol,kind\n10,10,1,0.2,put")
    summary = pijax("price book.csv --out priced.csv").out
    assert all(f"no {name} column" in summary for name in ("rate", "dividend_yield", "style"))


def test_text_from_a_book_cannot_command_the_terminal(pijax):
    Path("book.csv").write_text(f"note,{HEADER}\n\x1b[2Jgone,{PUT}")
    printed = pijax("price book.csv").out
    assert "gone" in printed
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("price absent.csv", "absent.csv"),
        ("price book.csv", "no column for vol"),
        ("price book.csv --vol 0.2 --out book.csv", "input file"),
        ("price book.csv --column colour=kind", "--column takes one of"),
        ("price book.csv --column vol=sigma", "'sigma' is not the name"),
    ],
)
def test_a_book_that_cannot_be_read_gets_status_2(pijax, line, message):
    Path("book.csv").write_text("spot,strike,maturity,kind\n10,10,1,put")
    run = pijax(line)
    assert run.status == 2
    assert message in run.err
