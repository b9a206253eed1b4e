"""What `watch`, `set` and `log` show."""

from __future__ import annotations

import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .page import Page

if TYPE_CHECKING:
    from ... import project


def show_watch(page: Page, result: project.WatchResult) -> None:
    if (seen := result.snapshot) is None:
        return
    rows = [
        (name, each["text"], "stale" if each["stale"] else "out of range" * each["saturated"], each["source"])
        for name, each in result.inputs.items()
    ]
    page.table(("input", "value", "", "source"), rows, right=[1])
    page.gap()
    switches = ([name for name, closed in seen.switches.items() if closed is wanted] for wanted in (True, False))
    facts = [("state", ", ".join(seen.states))]
    facts += zip(("closed", "open"), (", ".join(names) or "none" for names in switches), strict=True)
    facts += [*result.numbers.items(), ("on for", f"{seen.uptime_s:,.1f} s")]
    page.table(None, [*facts, *([("clock", seen.clock)] if seen.clock else [])])
    page.items("Alarms", result.alarms)


def show_settings(page: Page, result: project.SetResult) -> None:
    rows = [
        (name, each["value"], each["default"], f"{each['min']} to {each['max']}", each.get("was"))
        for name, each in result.settings.items()
    ]
    page.table(("setting", "value", "default", "proved range", "was"), rows, right=[1, 2])
    if result.clock:
        page.gap()
        page.line(f"The board's clock shows {result.clock}.")


def show_log(page: Page, result: project.LogResult) -> None:
    page.table(("time", "what", ""), [(event["time"], event["what"], event["value"]) for event in result.events])


@contextlib.contextmanager
def live() -> Iterator[Callable[[project.WatchResult], None]]:
    """Shows each reading in the place of the last, on standard error."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(file=sys.stderr), auto_refresh=False, transient=True) as screen:

        def show(result: project.WatchResult) -> None:
            show_watch(Page(text := io.StringIO()), result)
            screen.update(Text(f"{text.getvalue()}\nCtrl-C ends this."), refresh=True)

        yield show
