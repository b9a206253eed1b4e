"""A run as one HTML file, which needs no other file and no network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.files import sha256
from ..project.outputs import MANIFEST
from .assurance import assurance_of
from .page import document, render, without_folders

if TYPE_CHECKING:
    from ..project import MpptResult, RunResult, SizeResult

__all__ = ["render_designs", "render_report", "render_tracker"]


def render_report(run: RunResult) -> str:
    """It holds no date and no folder. Its links are to the run's other files, by their bare names."""
    return document(f"{run.verdict.upper()}: {run.target.name} · emsgen report", report_body(run))


def report_body(run: RunResult) -> str:
    body = render("report.html", run=run, assurance=assurance_of(run), manifest_sha256=sha256(run.files[MANIFEST]))
    return without_folders(body, run.target.sources)


def render_designs(result: SizeResult) -> str:
    """The design that is cheapest to own, with the plots of its costs."""
    return document(f"{result.verdict.upper()}: designs · emsgen", render("designs.html", it=result))


def render_tracker(result: MpptResult) -> str:
    return document(f"{result.verdict.upper()}: tracker · emsgen", render("tracker.html", it=result))
