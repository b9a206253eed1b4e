"""The line of the user's spec that is being run, and errors that point there."""

from __future__ import annotations

import sys
from pathlib import Path
from types import FrameType

from ..base.errors import InputError, Source

_THIS_PACKAGE = str(Path(__file__).parent)


def caller() -> Source:
    """The innermost line outside this package."""
    frame: FrameType = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(_THIS_PACKAGE):
        frame = frame.f_back
    return Source(frame.f_code.co_filename, frame.f_lineno)


class SpecError(InputError):
    """A mistake in a spec."""


def mistake(cause: str, source: Source | None = None) -> SpecError:
    return SpecError(cause, *(source or caller()))


def needs_brackets(source: Source | None = None) -> SpecError:
    return mistake("& and | bind tighter than a comparison, so put each in brackets: (soc > 20 * percent) & a", source)
