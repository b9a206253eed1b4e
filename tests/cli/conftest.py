import json
import subprocess
import sys
from typing import NamedTuple

import pytest

from emsgen.cli import main
from emsgen.controllers import shipped_path


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    folder = tmp_path / "a folder"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("EMSGEN_DEBUG", raising=False)


@pytest.fixture
def emsgen(capfd):
    """The command, in this process."""

    def run(*words):
        capfd.readouterr()
        code = main([str(word) for word in words])
        return Done(code, *capfd.readouterr())

    return run


@pytest.fixture
def start():
    """The command, as a process of its own."""
    started = []

    def run(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([sys.executable, "-m", "emsgen", *map(str, words)], **pipes | options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def ideal(tmp_path):
    """Writes the ideal controller as spec.py, with one piece of text replaced."""

    def write(old="", new=""):
        text = shipped_path("pv_wind_battery_ideal").read_text()
        assert old in text
        (tmp_path / "a folder" / "spec.py").write_text(text.replace(old, new, 1))
        return "spec.py"

    return write


@pytest.fixture
def snapshot():
    return lambda folder: {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
