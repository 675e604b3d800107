"""What the command does to its process: the cache, the precision, the device and signals."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import pandas as pd
import pytest

PUT = "surface --kind put --strikes 8:12:5 --spots 8,10,12 --maturity 0.5 --rate 10% --vol 0.4"
PRICE = 0.870333  # at a strike and a spot of 10
COMMAND = [sys.executable, "-m", "pijax", *PUT.split()]


def heed():
    """A shell starts its background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_a_second_process_compiles_no_pricer_and_an_interrupted_one_leaves_nothing(
    tmp_path_factory,
):
    large = [*COMMAND, "--strikes", "8:12:1000", "--spots", "8:12:200000", "--out", "s.csv"]
    Path("s.csv").write_text("earlier")
    cache = tmp_path_factory.mktemp("cache")
    environment = os.environ | {"TERM": "xterm", "PIJAX_CACHE": str(cache)}
    kept = []
    for stop in (signal.SIGINT, signal.SIGTERM):
        screen, terminal = pty.openpty()
        with subprocess.Popen(large, stderr=terminal, env=environment, preexec_fn=heed) as run:
            shown = b""
            while run.poll() is None and not any(f.stat().st_size for f in Path().glob(".*")):
                time.sleep(0.02)
                os.write(terminal, b" ")  # so that reading the screen never waits
                shown += os.read(screen, 2**16)
            run.send_signal(stop)
        os.close(screen)
        os.close(terminal)
        assert run.returncode == 128 + stop
        assert b"Pricing" in shown
        assert os.listdir() == ["s.csv"]
        assert Path("s.csv").read_text() == "earlier"
        kept.append({(file.name, file.stat().st_ino) for file in cache.iterdir()})
    assert kept[0]
    assert kept[1] == kept[0]


@pytest.mark.parametrize(
    ("setting", "status"),
    [
        (
            "sys.addaudithook(lambda event, of: event == 'import' and of[0] == 'jax' and stop())",
            -2,
        ),
        ("gc.callbacks.append(lambda *_: callable(handler()) and is_ours() and stop())", 130),
    ],
    ids=["while JAX loads", "in a hook of the garbage collector"],
)
def test_ctrl_c_is_never_lost(setting, status):
    program = f"""
import gc, signal, sys, _pijax_command
handler = lambda: signal.getsignal(signal.SIGINT)
is_ours = lambda: handler() is not signal.default_int_handler and gc.callbacks.pop(0)
stop = lambda: signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
{setting}
sys.exit(_pijax_command.main())
"""
    command = [sys.executable, "-c", program, *PUT.split(), "--out", "s.csv"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr, os.listdir()) == (status, "", [])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("option", "dtype"), [("", "float64"), ("--float32", "float32")])
def test_prices_are_doubles_unless_asked_whatever_jax_is_set_to(pijax, option, dtype):
    jax.config.update("jax_enable_x64", bool(option))
    try:
        assert pijax(f"{PUT} --out s.parquet --device cpu {option}").status == 0
    finally:
        jax.config.update("jax_enable_x64", True)
    table = pd.read_parquet("s.parquet")
    assert set(table.loc[:, "price":].dtypes.astype(str)) == {dtype}
    assert table["price"][7] == pytest.approx(PRICE, abs=5e-6 if option else 5e-7)


@pytest.mark.parametrize(
    ("device", "message"), [("abacus", "cpu or gpu"), ("cpu:99", "the last"), ("gpu:99", "gpu:99")]
)
def test_a_device_that_is_not_there_is_refused(pijax, device, message):
    run = pijax(f"{PUT} --device {device}")
    assert run.status == 2
    assert message in run.err
