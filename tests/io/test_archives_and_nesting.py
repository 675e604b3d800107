import gzip
import json
import lzma
import zipfile

import pytest

from pijax._io import files, json_tables
from pijax._io.read_options import ReadOptions

KNOWN = {"name", "size"}
CSV = b"name,size\na,1\n"


@pytest.fixture
def read(tmp_path):
    def read(content=None, **options):
        if content is not None:
            (tmp_path / "file").write_bytes(content)
        sheet = files.read_sheet(tmp_path / "file", KNOWN, ReadOptions(**options), {"left"})
        return sheet.cells.set_axis(sheet.header, axis="columns")

    return read


def test_records_keep_their_keys_and_the_fields_above_and_inside_them(read):
    record = {"name": "a", "box": {"size": 1}, "tags": [{"name": "tag"}]}
    document = {"reply": {"left": {"2026": [record, record]}, "note": "after"}, "version": 2}
    row = read(json.dumps(document).encode()).drop(columns="path").to_dict("records")[1]
    above = {"parent.reply.note": "after", "parent.version": 2}
    assert row == {"name": "a", "box.size": 1, "key 1": "left", "key 2": "2026"} | above


def test_json_is_read_to_its_stated_depth_and_no_further(read):
    def nested(depth):
        return ('{"in":' * (depth - 2) + '[{"name":"a","size":1}]' + "}" * (depth - 2)).encode()

    assert list(read(nested(json_tables.MOST_DEPTH))["name"]) == ["a"]
    with pytest.raises(ValueError, match="the limit is 32 levels"):
        read(nested(json_tables.MOST_DEPTH + 1))


def test_records_that_all_differ_are_refused_before_they_make_a_vast_table(read):
    with pytest.raises(ValueError, match="limit of"):
        read(json.dumps([{f"field{at}": 1} for at in range(20_000)]).encode())


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_an_archive_is_unpacked_up_to_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(files, "MOST_BYTES_AT_ONCE", 10_000)
    assert list(read(pack(CSV))["size"]) == ["1"]
    with pytest.raises(ValueError, match="10,000 bytes once unpacked"):
        read(pack(CSV * 1000))
    with pytest.raises(ValueError, match="damaged"):
        read(pack(CSV)[:-9])
    with pytest.raises(ValueError, match="another archive"):
        read(pack(pack(CSV)))


def test_one_of_several_files_in_a_zip_must_be_chosen(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "file", "w") as archive:
        archive.writestr("one.csv", CSV)
        archive.writestr("two.csv", CSV.replace(b"1", b"2"))
    with pytest.raises(ValueError, match=r"two\.csv.*--sheet"):
        read()
    assert list(read(sheet="two.csv")["size"]) == ["2"]
