import codecs
import csv
import io
import json
import stat

import numpy as np
import pandas as pd
import pytest

from pijax._io.writing import atomically, write_table

READERS = {
    ".csv": lambda file: pd.read_csv(file, dtype=str).astype({"price": float}),
    ".parquet": pd.read_parquet,
    ".json": lambda file: pd.DataFrame(json.load(file)),
}


def written(blocks, suffix):
    file = io.BytesIO()
    write_table(blocks, file, suffix)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("suffix", READERS)
def test_blocks_read_back_as_one_table_to_the_last_bit(suffix):
    table = pd.DataFrame(
        {"price": [1 / 3, np.nan, 1.2345678901234567e-200], "note": ["a", 'b, "c"\nd', "é;"]}
    )
    back = READERS[suffix](written([table[:1], table[1:]], suffix))
    pd.testing.assert_frame_equal(back, table, check_exact=True)


def test_json_has_null_for_a_missing_number():
    assert json.load(written([pd.DataFrame({"vol": [np.nan]})], ".json")) == [{"vol": None}]


def test_text_in_a_csv_is_never_a_formula():
    texts = ["=1+1", "@SUM(A1)", "-A1", " +A1", "-5", "a=b"]
    content = written([pd.DataFrame({"=name": texts})], ".csv").read().decode()
    cells = [row[0] for row in csv.reader(io.StringIO(content))]
    assert cells == ["'=name", "'=1+1", "'@SUM(A1)", "'-A1", "' +A1", "-5", "a=b"]


@pytest.mark.parametrize(("text", "marked"), [("Zoe", False), ("Zoë", True)])
def test_a_csv_is_marked_as_utf8_only_beyond_ascii(text, marked):
    content = written([pd.DataFrame({"name": [text]})], ".csv").read()
    assert content.startswith(codecs.BOM_UTF8) == marked


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_earlier_file_whole_and_nothing_else(tmp_path, failure):
    def blocks():
        yield pd.DataFrame({"price": [1.0]})
        raise failure

    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with pytest.raises(failure), atomically(path) as file:
        write_table(blocks(), file, ".csv")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    path, link = tmp_path / "private.csv", tmp_path / "link.csv"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with atomically(link) as file:
        file.write(b"new")
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
