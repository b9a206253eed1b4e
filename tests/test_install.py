"""emsgen as a user installs it: outside the checkout, and run in a folder whose name has spaces."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def call(*argv, **options):
    done = subprocess.run(list(map(str, argv)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def installed(source, folder):
    """A new environment with `source` in it. It borrows this one's dependencies, but not its emsgen."""
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    python = folder / "bin" / "python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", source)
    packages = Path(call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(packages) in call(python, "-c", "import emsgen; print(emsgen.__file__)", cwd=folder)
    return packages / "emsgen"


def files(package):
    return {path.relative_to(package) for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def test_the_wheel_does_the_whole_job_and_a_git_url_gives_the_same_files(root, tmp_path, need):
    need("iverilog")
    call(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, root)
    package = installed(next(tmp_path.glob("emsgen-*.whl")), tmp_path / "from wheel")
    work = tmp_path / "my site plans"
    work.mkdir()
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = json.loads(
        call(tmp_path / "from wheel" / "bin" / "emsgen", "run", "--hours", "720", "--json", cwd=work, env=env)
    )
    assert result["verdict"] == "pass"
    sim, build = result["stages"]["sim"], result["stages"]["build"]
    assert (sim["simulator"], sim["hours"]) == ("icarus", 720)
    assert 19.8 <= sim["soc_min"] <= sim["soc_max"] <= 80.2
    assert (work / build["bitstream"]).stat().st_size > 100_000

    if (root / ".git").exists() and not call("git", "status", "--porcelain", "emsgen", "boards", cwd=root):
        assert files(installed(f"git+{root.as_uri()}", tmp_path / "from git")) == files(package)
