"""Input that fuzzing found, and the limits. Each gets a result or a message with the cause."""

import io
import json
import os
import zipfile

import pandas as pd
import pytest

import pijax as pj
from pijax._books.book import read_book
from pijax._io import files
from pijax._io.read_options import ReadOptions
from scripts import make_samples as samples

ROW = {"spot": 90, "strike": 100, "maturity": 1, "vol": 0.2, "kind": "put"}
CSV = pd.DataFrame([ROW] * 9).to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "book").write_bytes(content.encode() if isinstance(content, str) else content)
        return next(read_book(tmp_path / "book", ReadOptions(), {}))

    return read


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (json.dumps([ROW | {"note": "cut \ud83d"}]), "cut ?"),
        (json.dumps([ROW | {"note": "whole \U0001f600"}]), "whole \U0001f600"),
        (pd.DataFrame([ROW | {"kind": b"put", "note": b"\xff"}]).to_parquet(), "\\xff"),
        (json.dumps([[[1], *ROW, "note"], [0, *ROW.values(), "a"]]), "a"),
    ],
    ids=["half an emoji", "an emoji", "bytes", "a list for a name"],
)
def test_odd_text_does_not_stop_a_row(read, content, note):
    book = read(content)
    assert (book.faults[0], book.shown["note"][0]) == ("", note)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[["spot"], [1, 2]]', "rows of the JSON differ"),
        ('{"spot": [1], "strike": {"0": 1}}', "columns of the JSON differ"),
        ("[" * 100_000, "nested too deeply"),
        (CSV.replace("0.2", "1e308"), "--unit vol=percent"),
        ("a," * 20_000, "limit is 10,000"),
        ("a" * 2**21, "line is longer than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_an_odd_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_ROWS_AT_ONCE", "5 rows"), ("MOST_BYTES_AT_ONCE", "5 bytes")]
)
def test_a_chain_past_a_limit_is_refused(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(files, limit, 5)
    (tmp_path / "chain").write_text(CSV)
    with pytest.raises(ValueError, match=f"limit of {message}"):
        pj.read_chain(tmp_path / "chain")


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES_AT_ONCE", 10_000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read(packed.getvalue())


def test_a_book_can_come_down_a_pipe():
    out, into = os.pipe()
    os.write(into, CSV.encode())
    os.close(into)
    (book,) = read_book(f"/dev/fd/{out}", ReadOptions(), {})
    os.close(out)
    assert list(book.inputs["spot"]) == [90] * 9


@pytest.mark.filterwarnings("error")
def test_absurd_cells_spoil_only_their_own_quotes():
    table = pd.read_csv(io.StringIO(samples.plain())).astype({"date": object})
    table.loc[0, ["bid", "ask"]] = 1e300
    table.loc[2:3, "strike"] = 1e-320
    table.at[4, "date"] = [1]
    quotes = pj.read_chain(table, date=samples.TODAY).quotes[4:]
    assert list(quotes["implied_vol"]) == pytest.approx(samples.smile(quotes["strike"]), abs=2e-5)
