"""Templates, and the document around what they render: styles, scripts and a policy that forbids the network."""

from __future__ import annotations

import base64
import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from ..base.errors import ToolError, shown_path
from ..base.tools import how_to_get
from ..base.version import __version__
from ..base.wording import count
from ..spec import Spec
from . import accounts, graph, wording
from .diagram import to_svg

TEMPLATES = Path(__file__).with_name("templates")
_PLOT_MARK = '<figure class="plot"'  # users' text cannot spell this, as its < is escaped


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def has_plots(body: str) -> bool:
    return _PLOT_MARK in body


def asset(name: str) -> Markup:
    return Markup((TEMPLATES / name).read_text("utf-8"))


def document(title: str, body: str) -> str:
    """Plotly, which is most of the file's size, goes in only if there is a plot."""
    scripts = [asset("page.js"), *([_plotly(), asset("plots.js")] if has_plots(body) else [])]
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    return render(
        "document.html", title=title, body=Markup(body), style=asset("style.css"), scripts=scripts, hashes=hashes
    )


def without_folders(body: str, files: Iterable[str]) -> str:
    """Messages name files by their paths, which would tell a reviewer the author's folders and differ between runs."""
    paths = {Path(form) for file in files for form in (file, Path(file).absolute(), shown_path(file))}
    for folder in sorted({str(path.parent) for path in paths if path.parent.name}, key=len, reverse=True):
        # Only at the start of a word of text: a tag, a link or a plot's base64 may hold the same letters.
        body = re.sub(rf"(?<![^\s(>;]){re.escape(escape(folder + os.sep))}", "", body)
    return body


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = ("number", "apart", "sentence", "prose", "spaced", "place", "settings")
    environment.filters |= {name: getattr(wording, name) for name in filters} | {"counted": count}
    environment.globals.update(
        STAGES=wording.STAGES,
        LIMITS=wording.LIMITS,
        accounts=accounts,
        version=__version__,
        diagram=_diagram,
        figure_of=_figure_of,
        overrides=graph.overrides,
        states_with=_states_with,
        utilisation=_utilisation,
    )
    return environment


def _diagram(spec: Spec) -> Markup:
    """A report without its picture is better than a run that ends without its files."""
    try:
        svg = to_svg(spec)
    except ToolError as error:
        return Markup('<p class="soft">No diagram: {}</p>').format(str(error).splitlines()[-1])
    width_pt = float(re.findall(r'width="([\d.]+)pt"', svg)[0])
    return Markup(f'<div class="diagram scroll" tabindex="0" style="--width: {width_pt:g}pt">{svg}</div>')


def _states_with(spec: Spec, switches: tuple[str, ...], word: str) -> list[str]:
    """The states in which `switches` show `word`. Of machines that move together, the first such state of each."""
    closed = {name for name, digit in zip(switches, word, strict=True) if digit == "1"}
    found = [
        [s.name for s in spec.only([r]).states if s.word == "".join("01"[name in closed] for name in r.switches)]
        for r in spec.regions
        if not set(switches).isdisjoint(r.switches)
    ]
    return found[0] if len(found) == 1 else [" + ".join(names[0] for names in found)] if all(found) else []


def _figure_of(kind: str, subject: Any) -> Any:
    from . import figures  # loads numpy, which the report of a bare controller does without

    return getattr(figures, f"{kind}_figure")(subject)


def _utilisation(files: Mapping[str, str | bytes]) -> list[tuple[str, int, int]]:
    """Each kind of cell that the design uses: how many, and how many the chip has, as nextpnr's log gives them."""
    logs = [text for name, text in files.items() if name.endswith(".nextpnr.log")]
    log = "".join(text if isinstance(text, str) else text.decode(errors="replace") for text in logs)
    rows = dict.fromkeys(re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log))
    return [(cell, int(used), int(total)) for cell, used, total in rows if int(used) and int(total)]


def _plotly() -> Markup:
    """Read from the wheel's files: importing the package would take longer than all the rest of the report."""
    found = importlib.util.find_spec("plotly")
    if found is None or found.origin is None:
        raise ToolError(f"plotly was not found; {how_to_get('plotly')}")
    script = (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    return Markup(re.sub("<(?=/script|!--)", r"\\x3c", script, flags=re.IGNORECASE))
