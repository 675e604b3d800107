from typing import NamedTuple

import pytest

from pijax._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pijax(capsys):
    """Run a command line in this process."""
    return lambda line: Run(main(line.split()), *capsys.readouterr())
