from typing import NamedTuple

import pytest

from pijax._cli import cache, main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def scratch(tmp_path, tmp_path_factory, monkeypatch):
    """Work in an empty folder. Only new processes keep a cache, and it is not the user's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.delenv("JAX_ENABLE_COMPILATION_CACHE", raising=False)
    monkeypatch.setattr(cache, "open_cache", lambda: None)


@pytest.fixture
def pijax(capsys):
    """Run a command line in this process."""
    return lambda line: Run(main(line.split()), *capsys.readouterr())
