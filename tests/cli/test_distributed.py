"""Several processes, on loopback, and several devices."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pijax as pj
from pijax._books.book import part_of, read_book
from pijax._books.partition import Partition
from pijax._books.surface import Surface
from pijax._io import files
from pijax._io.read_options import ReadOptions

PUT = "surface --kind put --strikes 8:12:5 --spots 8,10,12 --maturity 0.5 --rate 10% --vol 0.4"
ENDLESS = f"{PUT} --strikes 8:12:2000 --spots 8:12:400000"
ROWS = [f"n{n},{'tbd' if n == 7 else 90 + n},100,1,0.2,put" for n in range(11)]
BOOK = "\n".join(["name,spot,strike,maturity,vol,kind", *ROWS])


@pytest.fixture
def address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


@pytest.fixture
def python():
    """Start Python, with no proxy between it and loopback. It does not outlive the test."""
    started = []

    def python(*arguments, **variables):
        env = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}
        command = [sys.executable, *arguments]
        started.append(
            subprocess.Popen(command, env=env | variables, stderr=subprocess.PIPE, text=True)
        )
        return started[-1]

    yield python
    for run in started:
        run.kill()
        run.wait()
        run.stderr.close()


@pytest.fixture
def pair(python, address):
    def pair(line):
        line += f" --out parts --coordinator {address} --processes 2 --process-id"
        return [python("-m", "pijax", *line.split(), number) for number in "01"]

    return pair


@pytest.fixture
def earlier():
    """An output of more processes than the test's."""
    Path("parts").mkdir()
    Path("parts/part-00002.parquet").write_text("earlier")
    return lambda: [file.read_text() for file in Path("parts").iterdir()] == ["earlier"]


def succeed(*runs):
    for run in runs:
        errors = run.communicate(timeout=90)[1]
        assert run.returncode == 0, errors


def assert_as_alone(pijax, line, path):
    assert pijax(f"{line} --out alone.parquet").status == 0
    found, alone = pd.read_parquet(path), pd.read_parquet("alone.parquet")
    pd.testing.assert_frame_equal(found, alone, rtol=1e-12, atol=1e-14)


def wait_until_both_write(runs):
    deadline = time.monotonic() + 90
    while len(list(Path().glob(".*.partial/parts/.*.partial"))) < 2:
        assert time.monotonic() < deadline
        assert [run.poll() for run in runs] == [None, None]
        time.sleep(0.02)


@pytest.mark.parametrize("line", ["price book.csv", pytest.param(PUT, marks=pytest.mark.slow)])
def test_two_processes_replace_a_folder_with_the_result_of_one(pijax, pair, earlier, line):
    Path("book.csv").write_text(BOOK)
    succeed(*pair(line))
    assert sorted(os.listdir()) == ["book.csv", "parts"]
    assert sorted(os.listdir("parts")) == ["part-00000.parquet", "part-00001.parquet"]
    assert_as_alone(pijax, line, "parts")


@pytest.mark.slow
def test_a_killed_process_stops_the_other_and_the_earlier_output_stays(pair, earlier):
    survivor, killed = runs = pair(f"{ENDLESS} --timeout 4")
    wait_until_both_write(runs)
    killed.kill()
    errors = survivor.communicate(timeout=20)[1]
    assert survivor.returncode != 0
    assert "another task died" in errors
    assert earlier()
    assert not list(Path().glob(".*/parts/*.parquet"))


@pytest.mark.slow
def test_a_process_that_fails_tells_the_other_and_nothing_is_left(pair, earlier):
    survivor, stopped = runs = pair(ENDLESS)
    wait_until_both_write(runs)
    stopped.terminate()
    assert "Error: process 1 failed" in survivor.communicate(timeout=20)[1]
    assert (survivor.returncode, stopped.wait(20)) == (1, 143)
    assert earlier()
    assert os.listdir() == ["parts"]


ACROSS = """
import functools, sys
import jax, numpy as np
from jax._src.lib import _jax

# Gloo would listen on the address of the host's name, and JAX has no setting for that.
gloo = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
_jax.make_gloo_tcp_collectives = gloo
address, number = sys.argv[1:]
jax.config.update("jax_enable_x64", True)
jax.distributed.initialize(
    address, 2, int(number), coordinator_bind_address=address, cluster_detection_method="deactivate"
)
import pijax as pj

puts = pj.European(np.linspace(80, 120, 6), 1, "put")
risk = pj.greeks(*pj.shard(puts, pj.Market(100), pj.BlackScholes(0.2)))
np.save(number, [a.addressable_data(0) for a in (risk.price, risk.gamma, risk.vega)])
"""


@pytest.mark.slow
def test_each_process_holds_its_half_of_sharded_greeks(python, address):
    succeed(*[python("-c", ACROSS, address, number) for number in "01"])
    puts = pj.European(np.linspace(80, 120, 6), 1, "put")
    risk = pj.greeks(puts, pj.Market(100), pj.BlackScholes(0.2))
    halves = np.hstack([np.load("0.npy"), np.load("1.npy")])
    np.testing.assert_allclose(halves, [risk.price, risk.gamma, risk.vega], rtol=1e-12)


@pytest.mark.slow
def test_one_process_uses_all_its_devices(pijax, python):
    line = f"{PUT} --out four.parquet"
    run = python("-m", "pijax", *line.split(), JAX_NUM_CPU_DEVICES="4", JAX_DUMP_IR_TO="code")
    succeed(run)
    assert any("num_partitions = 4" in file.read_text() for file in Path("code").glob("*.mlir"))
    assert_as_alone(pijax, PUT, "four.parquet")


@pytest.mark.slow
@pytest.mark.parametrize("among", [2, 3, 20])
def test_the_shares_hold_every_row_once_and_in_order(among, monkeypatch):
    shares = [Partition(number, among) for number in range(among)]
    monkeypatch.setattr(files, "PIECE_CELLS", 24)
    Path("book.csv").write_text(BOOK)
    pd.read_csv("book.csv").to_parquet("book.parquet")
    pieces = list(read_book("book.parquet", ReadOptions(), {}))
    assert len(pieces) > 1
    names = [name for s in shares for piece in part_of(pieces, s) for name in piece.shown["name"]]
    assert names == [f"n{n}" for n in range(11)]

    given = {"style": "european", "kind": "put", "maturity": 1.0, "vol": 0.2}
    for strikes in ([1.0], [1.0, 2.0, 3.0, 4.0]):
        whole = Surface(np.array(strikes), np.arange(1.0, 6.0), given)
        parts = list(filter(None, map(whole.part, shares)))
        points = [(strike, spot) for p in parts for strike in p.strikes for spot in p.spots]
        assert len(parts) > 1
        assert points == [(strike, spot) for strike in strikes for spot in whole.spots]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out parts", "together"),
        ("--process-id 2 --out parts", "from 0 to 1"),
        ("--process-id 0", "must name a folder"),
        ("--process-id 0 --out s.csv", "not a file"),
        ("--process-id 0 --out mine", "holds 'notes.txt'"),
        ("--process-id 0 --out parts --plot s.png", "--plot"),
        ("--process-id 0 --out parts --coordinator 127.0.0.1", "HOST:PORT"),
        ("--process-id 0 --out parts", "cannot listen"),
    ],
)
def test_a_job_that_cannot_work_is_refused_before_it_waits_for_others(pijax, options, message):
    Path("mine").mkdir()
    Path("mine/notes.txt").touch()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        run = pijax(f"{PUT} --processes 2 --coordinator {address} {options}")
    assert run.status == 2
    assert message in run.err
