"""Each command's result on the page: its details, warnings and files, and last its verdict."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ...project import Result
from ...project.outputs import MANIFEST, REPORT
from . import plants, proofs, sites
from .page import Page

if TYPE_CHECKING:
    from ... import project
    from ...data import Description

_MOST_FILES, _MOST_FAILURES = 8, 3


def show_on(page: Page, result: Result | Description) -> None:
    # By name, as importing every result's class would load every package.
    if view := _VIEWS.get(type(result).__name__):
        view(page, result)
    page.items("Warnings", result.warnings)
    if not isinstance(result, Result):
        page.verdict(result.verdict, f"{result.reading.file} is read as {result.kind}")
        return
    _files(page, result)
    page.verdict(result.verdict, result.summary)


def _files(page: Page, result: Result) -> None:
    if result.out is None or not result.files:
        return
    names = list(result.files)
    bitstream = getattr(getattr(result, "build", result), "product", None)
    if len(names) > _MOST_FILES:
        names = [name for name in (REPORT, MANIFEST, bitstream) if name and name in result.files] or names[:_MOST_FILES]
    more = len(result.files) - len(names)
    page.heading("Files")
    for line in [*map(result.path, names), *([f"and {more} more in {result.out}"] if more else [])]:
        page.line(line)  # not in a table, which would fold a path


def _run(page: Page, result: project.RunResult) -> None:
    from ...project.pipeline import STAGES

    if result.prove:
        proofs.show_bounds(page, result.prove)
        proofs.show_failures(page, result.prove)
    if result.test and result.test.verdict != "pass":
        _test(page, result.test)
    if result.sim:
        plants.show_sim(page, result.sim)
    if result.check and result.check.verdict != "pass":
        plants.show_check(page, result.check)
    rows: dict[str, tuple[str, ...]] = {
        name: (stage.verdict, name, stage.summary) for name, stage in result.stages.items()
    }
    rows |= {name: ("skipped", name, why) for name, why in result.skipped.items()}
    rows |= {name: ("error", name, why) for name, why in result.errors.items()}
    page.heading(f"Stages of {result.target.name}")
    page.table(None, [rows[name] for name in STAGES])


def _test(page: Page, result: project.TestResult) -> None:
    run = result.regression
    page.heading(f"Regression on {run.simulator}, seed {run.seed}")
    tests = Counter((case.verdict, case.group) for case in run.cases)
    page.table(("", "group", "tests"), [(*kind, number) for kind, number in tests.items()], right=[2])
    page.gap()
    header = ("goal", "covered", "proved impossible", "missed", "undecided")
    page.table(header, [(kind, *tally.values()) for kind, tally in run.coverage.items()], right=[1, 2, 3, 4])
    for case in run.failures[:_MOST_FAILURES]:
        page.heading(f"fail: {case.name}")
        page.line(str(case.mismatch))
    if not run.failures:
        page.items("Not covered", [f"{goal.source}: {goal.kind} {goal.name}" for goal in run.misses[:20]])


def _build(page: Page, result: project.BuildResult) -> None:
    if result.proof:
        proofs.show_failures(page, result.proof)
    if (made := result.fpga) is None:
        return
    page.heading(f"{made.controller} on {result.board} ({made.board.chip.device})")
    rows = [
        ("LUTs", f"{made.luts:,}, of which {made.controller_luts:,} are the controller's"),
        ("clock", f"{made.clock_mhz:g} MHz"),
        ("Fmax", made.fmax_mhz and f"{made.fmax_mhz:g} MHz"),
        ("Modbus RTU", made.board.link),
    ]
    page.table(None, [row for row in rows if row[1]])
    for title, lines in result.assurance.items():
        page.items(title.capitalize(), lines)


def _verify(page: Page, result: project.VerifyResult) -> None:
    page.items("Problems", result.problems[:20])
    if result.verdict == "pass":
        page.heading("These belong together (SHA-256)")
        page.table(None, result.hashes.items())
        page.items("Not in a certificate", [f"{name}: {what}" for name, what in result.unchecked.items()])


def _mppt(page: Page, result: project.MpptResult) -> None:
    page.line(f"{result.panel}: peaks of {', '.join(f'{w:,.1f} W at {v:.1f} V' for v, w in result.curve.peaks)}")
    page.gap()
    header = ("method", "steady, W", "with sweeps, W", "of the peak", *result.methods["sweep"].ramps)
    rows = [
        [name, f"{it.steady_w:,.1f}", f"{it.tracked_w:,.1f}"]
        + [f"{100 * share:.2f} %" for share in (it.tracked_w / result.peak_w, *it.ramps.values())]
        for name, it in result.methods.items()
    ]
    page.table(header, rows, right=range(1, len(header)))
    page.heading(f"The Verilog of {result.tracker.method}, for any readings")
    page.table(None, [("proved" if proved else "unknown", c.name, c.meaning) for c, proved in result.proofs])


def _replay(page: Page, result: project.ReplayResult) -> None:
    page.table(
        None, [("board time", f"{result.board.board_s:,.1f} s"), ("states seen", ", ".join(result.board.states))]
    )


def _init(page: Page, result: project.InitResult) -> None:
    steps = ["emsgen prove project.toml", "emsgen run project.toml", "pytest"]
    page.items("Next", [f"cd {shlex.quote(str(result.out))}", *steps])


def _shipped(page: Page, result: project.Shipped) -> None:
    for kind, names in result.names.items():
        page.heading(kind.capitalize())
        page.table(None, names.items())


def _doctor(page: Page, result: project.Diagnosis) -> None:
    page.table(None, result.facts.items())
    page.gap()
    rows = [("found" if tool.path else "missing", tool.name, tool.needed_for) for tool in result.programs]
    page.table(("", "tool", "for"), rows)
    page.items("To get the rest", [f"{tool.name}: {tool.how_to_get}" for tool in result.programs if not tool.path])


_VIEWS: dict[str, Callable[[Page, Any], None]] = {
    "RunResult": _run,
    "ProveResult": proofs.show_proof,
    "TestResult": _test,
    "SimResult": plants.show_sim,
    "CheckResult": plants.show_check,
    "SizeResult": plants.show_size,
    "BuildResult": _build,
    "MpptResult": _mppt,
    "VerifyResult": _verify,
    "ReplayResult": _replay,
    "WatchResult": sites.show_watch,
    "SetResult": sites.show_settings,
    "LogResult": sites.show_log,
    "InitResult": _init,
    "Shipped": _shipped,
    "Diagnosis": _doctor,
    "Description": lambda page, result: page.table(None, result.lines()),
}
