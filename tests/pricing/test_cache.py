"""The cache of compiled code on disk, and the notice of a long compilation."""

import errno
import io
import os
import threading
import time

import jax
import numpy as np
import pytest

import pijax as pj
from pijax._pricing.compiled import disk, keys, notice

pytestmark = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs owners and modes")
CALL = pj.European(100, 1, "call")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PIJAX_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compiles(monkeypatch):
    """Prices a call as a new process would, checks the price, and says whether that compiled."""
    made, original = [], disk.compile_and_keep
    monkeypatch.setattr(disk, "compile_and_keep", lambda *a: made.append(a) or original(*a))

    def price(model=None):
        jax.clear_caches()
        made.clear()
        found = pj.price(CALL, pj.Market(100, 0.05), model or pj.BlackScholes(0.2))
        assert found == pytest.approx(10.450584, abs=1e-4)
        return bool(made)

    return price


def test_a_program_is_kept_privately_and_a_damaged_or_open_one_is_not_run(cache, compiles):
    assert compiles()
    (entry,) = cache.iterdir()
    assert (cache.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)
    assert not compiles()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert compiles()
    entry.chmod(0o666)
    assert compiles()
    assert not compiles()
    cache.chmod(0o777)
    with pytest.warns(UserWarning, match="another user"):
        assert compiles()


def test_another_users_folder_is_not_used(cache, monkeypatch):
    assert disk.folder() == cache
    monkeypatch.setattr(os, "geteuid", lambda: cache.stat().st_uid + 1)
    with pytest.warns(UserWarning, match="another user"):
        assert disk.folder() is None


def test_the_variable_turns_it_off_and_no_room_costs_only_time(cache, compiles, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert compiles()
    assert not list(cache.iterdir())
    (cache / "file").touch()
    for setting in "off", "", str(cache / "file" / "below"):
        monkeypatch.setenv("PIJAX_CACHE", setting)
        assert disk.folder() is None


def test_by_default_it_is_in_the_users_cache_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("PIJAX_CACHE")
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert disk.folder() == tmp_path / "pijax"


def test_a_users_own_model_or_payoff_is_not_kept(cache, compiles):
    class Mine(pj.BlackScholes):
        pass

    assert compiles(Mine(0.2))
    assert not list(cache.glob("*"))
    note = pj.PathPayoff(np.sum, 1, 2)
    assert keys.name_of(jax.tree.structure(note), jax.devices()[0]) is None


def test_the_name_covers_the_choices_the_settings_and_the_flags(monkeypatch):
    def name(schedule=2):
        call = jax.tree.structure(pj.Bermudan(1, 1, "put", schedule))
        return keys.name_of(call, jax.devices()[0])

    names = [name(), name(3)]
    assert name() == names[0]
    with jax.default_matmul_precision("bfloat16"):
        names.append(name())
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert len({*names, name(), None}) == 5


def test_the_least_recently_used_go_first_and_other_files_stay(cache, monkeypatch):
    monkeypatch.setattr(disk, "MOST_BYTES", 3500)
    (disk.folder() / "notes.pijax").write_bytes(bytes(9000))
    for number in range(5):
        disk._write(cache, str(number) * 64, bytes(1000))
        os.utime(cache / f"{str(number) * 64}.pijax", (number, number))
    assert sorted(path.name[0] for path in cache.iterdir()) == ["2", "3", "4", "n"]


def test_writers_at_once_leave_one_whole_file(cache):
    disk.folder()
    contents = [bytes([number]) * 2**20 for number in range(4)]
    writers = [threading.Thread(target=disk._write, args=(cache, "a" * 64, c)) for c in contents]
    for action in threading.Thread.start, threading.Thread.join:
        list(map(action, writers))
    (entry,) = cache.iterdir()
    assert entry.read_bytes()[32:] in contents


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_compilation_says_so_to_a_terminal_alone(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(notice, "PATIENCE_SECONDS", 0)
    with notice.notice((CALL, pj.BlackScholes(0.2)), is_kept=True):
        for _ in range(500 if is_terminal else 5):
            time.sleep(0 if screen.getvalue() else 0.01)
    assert ("compiling for European, BlackScholes" in screen.getvalue()) == is_terminal
