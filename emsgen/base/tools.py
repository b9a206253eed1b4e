"""The one place that finds and runs outside programs."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from .cache import cache_folder
from .errors import ToolError
from .files import locked
from .progress import task
from .scratch import scratch_folder

_ICARUS = "install Icarus Verilog: `apt install iverilog`, `brew install icarus-verilog` or conda-forge's `iverilog`"
HOW_TO_GET = {
    "iverilog": _ICARUS,
    "vvp": _ICARUS,
    "ghdl": "install GHDL: `apt install ghdl` or `brew install ghdl`",
    "verilator": "install Verilator: `apt install verilator`, `brew install verilator` or conda-forge's `verilator`",
    "dot": "install Graphviz: `apt install graphviz`, `brew install graphviz` or conda-forge's `graphviz`",
    "iceprog": "install IceStorm: `apt install fpga-icestorm`",
    "icebox_vlog": "install IceStorm: `apt install fpga-icestorm` or `brew install icestorm`",
    "openFPGALoader": "install it: `apt install openfpgaloader` or `brew install openfpgaloader`",
}
_WITH_EMSGEN = "it comes with emsgen's Python dependencies, so install emsgen again with pip"


def search_path() -> str:
    """PATH, led by the interpreter's own folder: a virtual environment need not be activated."""
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])


def find_tool(name: str) -> str | None:
    return shutil.which(name, path=search_path())


def how_to_get(name: str) -> str:
    return HOW_TO_GET.get(name, _WITH_EMSGEN)


def require_tool(name: str) -> str:
    found = find_tool(name)
    if found is None:
        raise ToolError(f"{name} was not found; {how_to_get(name)}")
    return found


def run_tool(
    argv: Sequence[str],
    cwd: Path,
    *,
    env: Mapping[str, str] | None = None,
    timeout_s: float | None = None,
    check: bool = True,
) -> subprocess.CompletedProcess[str]:
    """Run a program without a shell. Both its streams come back in `stdout`.

    An interrupt or a timeout (`subprocess.TimeoutExpired`) ends it and all its children. YoWASP tools see only
    `cwd` and what lies below it, so give them relative paths.
    """
    if argv[0].startswith("yowasp-"):
        _compile_once(argv[0])
    done = _run([require_tool(argv[0]), *argv[1:]], cwd, env, timeout_s)
    if check and done.returncode:
        tail = "\n".join(done.stdout.strip().splitlines()[-15:])
        raise ToolError(f"{Path(argv[0]).name} failed with exit code {done.returncode}:\n{tail}")
    return done


def _run(
    argv: Sequence[str], cwd: Path, env: Mapping[str, str] | None, timeout_s: float | None
) -> subprocess.CompletedProcess[str]:
    # A program that is killed cannot remove its own temporary files.
    with scratch_folder() as temporary:
        return _run_with(
            {**os.environ, "PATH": search_path(), "TMPDIR": str(temporary), **(env or {})}, argv, cwd, timeout_s
        )


def _run_with(
    env: Mapping[str, str], argv: Sequence[str], cwd: Path, timeout_s: float | None
) -> subprocess.CompletedProcess[str]:
    try:
        process = subprocess.Popen(
            argv,
            cwd=cwd,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        name = Path(argv[0]).name
        raise ToolError(f"{name} cannot be started ({error.strerror}); {how_to_get(name)}") from None
    with process:
        _running.add(process.pid)
        try:
            output, _ = process.communicate(timeout=timeout_s)
        finally:
            _kill(process.pid)
    return subprocess.CompletedProcess(argv, process.returncode, output)


_running: set[int] = set()


def _kill(group: int) -> None:
    _running.discard(group)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


def stop_all_tools() -> None:
    """End the programs that any thread has running; only the main thread sees an interrupt."""
    for group in list(_running):
        _kill(group)


def _compile_once(name: str) -> None:
    """A YoWASP tool compiles itself on first use, into a cache that has no lock of its own."""
    program = Path(require_tool(name))
    folder = cache_folder() / "compiled" / name
    stamp = folder / f"{program.stat().st_ino}-{program.stat().st_mtime_ns}"
    if not stamp.exists():
        with locked(folder), task(f"Preparing {name} (first use only, up to a minute)"):
            if not stamp.exists():
                _run([str(program), "--help"], folder, None, None)
                stamp.touch()
