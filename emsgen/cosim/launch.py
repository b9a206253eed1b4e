"""Running cases under cocotb, in Icarus or GHDL.

cocotb's own runner is not used: it returns normally when a test fails or its module does not import, and leaves the
simulator running after an interrupt.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from xml.etree import ElementTree

from ..base.errors import EmsgenError, InputError, ToolError
from ..base.progress import task
from ..base.scratch import scratch_folder
from ..base.tools import run_tool, stop_all_tools
from ..machine import Machine
from . import ghdl, icarus
from .bench import MAX_WAVEFORM_BYTES, bench_name
from .design import Design
from .job import FOLDER, JOB, OUTCOMES, PROGRESS, Case, Finished, Job
from .outcome import Outcome

TEST_MODULE = f"{__package__}.inside"
_RESULTS = "results.xml"
_COMPILE_LIMIT_S = 120


def libpython() -> str | None:
    """cocotb starts Python inside the simulator, which takes Python as a shared library."""
    import find_libpython

    return os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()


def run_cocotb(
    machine: Machine,
    design: Design,
    cases: Sequence[Case],
    label: str,
    waveform: bool,
    time_limit_s: float | None,
    workers: int,
) -> Finished:
    """The cases are dealt out to `workers` simulators that run side by side."""
    from cocotb_tools.config import lib_entry

    simulator = "icarus" if design.language == "verilog" else "ghdl"
    environment, workers = (
        cocotb_environment(bench_name(design), design.language, TEST_MODULE),
        min(workers, len(cases)),
    )
    with scratch_folder() as folder, task(label) as advance:
        if simulator == "icarus":
            try:
                pinout = icarus.build(machine, design, folder, waveform, _COMPILE_LIMIT_S)
            except subprocess.TimeoutExpired:
                raise ToolError(f"Icarus did not finish compiling in {_COMPILE_LIMIT_S} s") from None
            argv = ["vvp", "-n", "-m", lib_entry("vpi", "icarus"), "bench.vvp", "-vcd" if waveform else "-none"]
        else:
            pinout = ghdl.build(machine, design, folder, any(case.jumps for case in cases))
            argv = ["ghdl", "-r", "--std=08", bench_name(design), f"--vpi={lib_entry('vpi', 'ghdl')}"]
            argv += ["--ieee-asserts=disable-at-0", *["--vcd=wave.vcd"] * waveform]

        def work(worker: int) -> str | None:
            job, own = Job(pinout, tuple(cases[worker::workers]), os.getpid()), folder / f"worker{worker}"
            own.mkdir()
            (own / JOB).write_bytes(pickle.dumps(job))
            settings = environment | {FOLDER: own.name, "COCOTB_RESULTS_FILE": f"{own.name}/{_RESULTS}"}
            try:
                log = run_tool(argv, folder, env=settings, timeout_s=time_limit_s, check=False).stdout
            except subprocess.TimeoutExpired:
                log = None
            outcomes[worker::workers] = found = _outcomes(own / OUTCOMES, len(job.cases))
            if log is not None:
                _check_results(own / _RESULTS, found, design, log)
            return log

        def report() -> None:
            with contextlib.suppress(OSError, ValueError):
                done = sum(int(path.read_text()) for path in folder.glob(f"worker*/{PROGRESS}"))
                advance(min(1.0, done / max(1, sum(case.cycles for case in cases))))

        outcomes: list[Outcome | None] = [None] * len(cases)
        logs = _side_by_side(work, workers, report)
        version = re.search(r"Running on (.*) version (\S+)", "".join(log or "" for log in logs))
        wave, text, warnings = folder / "wave.vcd", None, []
        if waveform and wave.exists():
            with wave.open(errors="replace") as file:
                text = file.read(MAX_WAVEFORM_BYTES)
            if wave.stat().st_size >= MAX_WAVEFORM_BYTES:
                text = text[: text.rindex("\n#") + 1]
                warnings.append(f"the waveform ends early, at its limit of {MAX_WAVEFORM_BYTES / 1e6:g} MB")
        return Finished(simulator, " ".join(version.groups()) if version else simulator, outcomes, text, (*warnings,))


def _side_by_side(work: Callable[[int], str | None], workers: int, report: Callable[[], None]) -> list[str | None]:
    with ThreadPoolExecutor(workers) as pool:
        futures = []
        try:
            for worker in range(workers):
                futures.append(pool.submit(work, worker))
            while wait(futures, 0.25).not_done:
                report()
        except BaseException:
            # Only this thread sees an interrupt, and a worker may be about to start its simulator.
            while wait(futures, 0.02).not_done:
                stop_all_tools()
            raise
        return [future.result() for future in futures]


def cocotb_environment(top: str, language: str, module: str) -> dict[str, str]:
    from cocotb_tools.config import pygpi_entry_point

    library = libpython()
    if library is None:
        raise ToolError("cocotb needs Python as a shared library: `apt install libpython3-dev`, or another Python")
    # Settings left from the user's own benches could filter the tests out, or turn X into 0.
    theirs = ("COCOTB_", "GPI_", "PYGPI_", "TESTCASE", "MODULE", "RANDOM_SEED", "COVERAGE")
    cleared = [name for name in os.environ if name.startswith(theirs) and name != "MODULEPATH"]
    return dict.fromkeys(cleared, "") | {
        "GPI_USERS": f"{library};{pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "COCOTB_TOPLEVEL": top,
        "TOPLEVEL_LANG": language,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_RANDOM_SEED": "0",
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_REWRITE_ASSERTION_FILES": "",  # or every module that is imported is compiled anew
        "OPENBLAS_NUM_THREADS": "1",
    }


def _outcomes(path: Path, count: int) -> list[Outcome | None]:
    outcomes: list[Outcome | None] = [None] * count
    with contextlib.suppress(FileNotFoundError, EOFError, pickle.UnpicklingError), path.open("rb") as file:
        while True:
            number, outcome = pickle.load(file)
            if isinstance(outcome, EmsgenError):
                raise outcome
            outcomes[number] = outcome
    return outcomes


def _check_results(path: Path, outcomes: list[Outcome | None], design: Design, log: str) -> None:
    """Every case must have run to its end, and cocotb's verdict on it must be the one that came back."""
    try:
        tests = ElementTree.parse(path).iter("testcase")
        passed = [not any(child.tag in ("failure", "error", "skipped") for child in test) for test in tests]
    except (OSError, ElementTree.ParseError):
        passed = []
    if passed and passed == [outcome and not outcome.mismatch for outcome in outcomes]:
        return
    ending = re.search(r"std\.env|severity +failure", design.text)
    if design.file and ending and passed:
        cause = f"the simulation ended early, and this file can end it with {ending[0]}"
        raise InputError(cause, design.file, design.text.count("\n", 0, ending.start()) + 1)
    lines = [line.strip() for line in log.splitlines() if line.strip() and not re.search(r"\*\*| INFO ", line)]
    raise ToolError("cocotb did not run its tests to the end:\n" + "\n".join(lines[-15:]))
