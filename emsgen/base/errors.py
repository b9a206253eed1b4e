"""The errors that users see, each with its exit code."""

from __future__ import annotations

import contextlib
import difflib
import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple


def shown_path(path: str | os.PathLike[str]) -> str:
    """`path` relative to the working directory when it lies inside it, else as it is."""
    text = os.fspath(path)
    inside = os.getcwd().rstrip(os.sep) + os.sep  # noqa: PTH109
    return text.removeprefix(inside)


class Source(NamedTuple):
    """Where something was declared."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return shown_path(self.file) + (f":{self.line}" if self.line else "")


class EmsgenError(Exception):
    """A failure that is reported as one message, without a traceback."""

    exit_code = 2


class InputError(EmsgenError):
    """Bad input. `key` names the field at fault, so that a file reader can find its line."""

    def __init__(
        self, cause: str, file: str | os.PathLike[str] | None = None, line: int | None = None, key: str | None = None
    ) -> None:
        super().__init__(cause, file, line, key)
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.line = line
        self.key = key

    def __str__(self) -> str:
        return f"{Source(self.file, self.line)}: {self.cause}" if self.file else self.cause


@contextlib.contextmanager
def within(table: str) -> Iterator[None]:
    """Put `table` before the key of an `InputError` that has no file yet."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, key=f"{table}.{error.key}" if error.key else table) from None


class UnsafeError(InputError):
    """A controller that must not reach a board as it is. A bitstream that was built of it earlier is withdrawn."""


class ToolError(EmsgenError):
    """An outside tool is missing or broke. The message says how to get it."""

    exit_code = 4


def did_you_mean(word: str, choices: Iterable[str], otherwise: str | None = None) -> str:
    """The tail of a message about an unknown name: the nearest right one, or else `otherwise` or all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if near:
        return f"did you mean '{by_lower[near[0]]}'?"
    if otherwise is not None:
        return otherwise
    names = list(by_lower.values())
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "") if names else "there are none"
