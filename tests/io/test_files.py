"""However a table is saved, it reads as the clean file does, or the message says what to do."""

import datetime as dt
import io
import json

import pandas as pd
import pytest

from pijax._books.book import read_book
from pijax._io.read_options import ReadOptions

CLEAN = """\
name,spot,strike,maturity,rate,vol,kind
Zoë,1000.5,1100,0.5,0.05,0.2,put
Max,100,95.125,1.25,-0.01,0.25,call
"""
FRAME = pd.read_csv(io.StringIO(CLEAN))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, date=None, **hints):
        path = tmp_path / "book"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (book,) = read_book(path, ReadOptions(**hints), {}, date)
        return book

    return read


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


SAVED_AS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1000,5", "1.000,5").replace("1100", "1.100"),
    "thousands commas": CLEAN.replace("1000.5", '"$1,000.50"').replace("1100", '"1,100"'),
    "percent signs": CLEAN.replace("0.2,", "20%,").replace("0.05", "5 %"),
    "percent in the header": CLEAN.replace("vol", "Vol (%)")
    .replace("0.2,", "20,")
    .replace("0.25", "25"),
    "titles and gaps": f"My book, as of today, v2\n\n{HEADER}\n\n{ROWS[0]}\n,,,\n  \n{ROWS[1]}",
    "units row": "\n".join([HEADER, ",USD,USD,months,,%,", *ROWS])
    .replace(",0.5,0.05,0.2,", ",6,0.05,20,")
    .replace(",1.25,-0.01,0.25,", ",15,-0.01,25,"),
    "totals row": CLEAN + "Total,1100.5,1195.125,,,,",
    "quoted decimal commas": "\n".join(
        '"' + row.replace(";", '","').replace("1100", "1.100") + '"' for row in GERMAN.splitlines()
    ),
    "separator line": "sep=;\n" + GERMAN,
    "case and spaces": CLEAN.replace("strike", " Strike Price ")
    .replace("put", " PUTS")
    .replace("call", "C "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "joined files": "\n".join([HEADER, ROWS[0], HEADER, ROWS[1]]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "xlsx": workbook(notes=pd.DataFrame({"remark": ["none"]}), book=FRAME),
    "parquet": FRAME.to_parquet(),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json wrapped": json.dumps({"version": 1, "rows": FRAME.to_dict("records")}),
    **{f"json {o}": FRAME.to_json(orient=o) for o in ("records", "columns", "split")},
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_as_the_clean_one_does(read, form):
    book = read(SAVED_AS[form])
    assert list(book.faults) == ["", ""]
    assert list(book.shown["name"]) == ["Zoë", "Max"]
    assert list(book.shown)[:-2] == list(FRAME)
    numbers = FRAME.drop(columns="name")
    assert book.inputs[numbers.columns].to_dict("list") == numbers.to_dict("list")


DATED = "spot,strike,expiry,vol,kind\n100,100,03/04/2026,0.2,put\n"
NEW_YEAR = dt.datetime(2026, 1, 1)


@pytest.mark.parametrize(
    ("content", "option", "hint", "column", "value"),
    [
        (
            "spot;strike;t;vol;kind\n900;1.100;1;20%;p",
            "--decimal",
            {"decimal": "comma"},
            "strike",
            1100,
        ),
        ("s,k,t,vol,kind\n9,9,1,20,p", "--unit vol=", {"units": {"vol": "percent"}}, "vol", 0.2),
        ("s,k,t,vol,kind\n9,9,1,20,p", "--unit vol=", {"units": {"vol": "fraction"}}, "vol", 20),
        (
            "s,k,t,r,vol,kind\n9,9,1,5,1,p",
            "--unit rate=",
            {"units": {"rate": "percent"}},
            "rate",
            0.05,
        ),
        (DATED, "--day-first", {"day_first": True}, "maturity", 92 / 365),
        (DATED, "--month-first", {"day_first": False}, "maturity", 62 / 365),
        (
            DATED.replace("03/04/2026", "73"),
            "days=expiry",
            {"columns": {"days": "expiry"}},
            "maturity",
            0.2,
        ),
        (
            CLEAN.replace("Max", "Максим").replace("ë", "e").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
            "spot",
            1000.5,
        ),
        (
            CLEAN.replace("strike", "Basis"),
            "--column strike=",
            {"columns": {"strike": "basis"}},
            "strike",
            1100,
        ),
        (
            CLEAN.replace("name", "strike"),
            "--column strike=1",
            {"columns": {"strike": "3"}},
            "strike",
            1100,
        ),
        (workbook(monday=FRAME, tuesday=FRAME[1:]), "--sheet", {"sheet": "tuesday"}, "spot", 100),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, content, option, hint, column, value
):
    with pytest.raises(ValueError, match=option):
        read(content, NEW_YEAR)
    assert read(content, NEW_YEAR, **hint).inputs[column][0] == value


def test_one_date_past_the_twelfth_settles_the_order_of_the_others(read):
    book = read(DATED + "100,100,13/04/2026,0.2,put\n", NEW_YEAR)
    assert list(book.inputs["maturity"] * 365) == pytest.approx([92, 102])


def test_an_option_on_a_company_named_total_is_not_a_row_of_totals(read):
    assert list(read(CLEAN.replace("Max", "Total")).shown["name"]) == ["Zoë", "Total"]


def test_the_users_own_numbers_are_not_reinterpreted(read):
    assert list(read(GERMAN.replace("Zoë", "1.234").replace("Max", "2")).shown["name"]) == [
        "1.234",
        "2",
    ]


def test_a_guessed_code_page_is_mentioned(read):
    assert any("--encoding" in note for note in read(CLEAN.encode("cp1252")).notes)


def test_a_stray_byte_in_utf8_is_refused_with_its_line(read):
    with pytest.raises(ValueError, match="line 3"):
        read(CLEAN.encode().replace(b"Max", b"M\xe4x"))


def test_a_row_whose_cells_have_shifted_is_at_fault(read):
    book = read(CLEAN.replace("1000.5", "1,000.5"))
    assert list(book.faults) == ["the row has more cells than the header", ""]


def test_a_large_yield_beside_a_column_in_percent_is_asked_about(read):
    book = "s,k,t,kind,vol,rate,dividend_yield\n9,9,1,p,20,4.5,0.8"
    with pytest.raises(ValueError, match="likewise for vol and dividend_yield"):
        read(book)
    with pytest.raises(ValueError, match="--unit dividend_yield=percent"):
        read(book, units={"vol": "percent", "rate": "percent"})


def test_one_vol_in_percent_among_fractions_is_at_fault(read):
    book = read(CLEAN + "Eve,100,100,1,0.05,20,call\n")
    assert list(book.faults[:2]) == ["", ""]
    assert "--unit vol=percent" in book.faults[2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("Max", '"Max'), "quote left open"),
        ('[{"spot": 1', "not valid JSON"),
        ("[]", "one table"),
        (FRAME.to_parquet()[:-20], "Parquet file is damaged"),
        (workbook(book=FRAME)[:-99], "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        ("Dear all,\nno book today.", "no column for"),
    ],
    ids=lambda value: "",
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
