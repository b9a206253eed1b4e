"""A spec's state diagram as SVG, DOT or Mermaid text."""

from __future__ import annotations

import html
import re
import subprocess
import sys
from collections.abc import Callable, Iterable

from ..base.errors import ToolError
from ..base.progress import task
from ..base.scratch import scratch_folder
from ..base.tools import run_tool
from ..spec import Controller, Spec, spec_of
from .graph import Graph, Node, graphs_of

__all__ = ["FORMATS", "to_dot", "to_mermaid", "to_svg"]

LAYOUT_LIMIT_S = 20.0
_MOST_SPREAD = 300  # nodes; to move more of them off each other would take most of the time limit
_INK, _SOFT, _FORCED = "#1c2733", "#55626f", "#a8420b"
_FONT = 'fontname="Helvetica,Arial,sans-serif"'
_BARE = 'shape=plaintext, style="", margin=0.02, width=0, height=0.2, fontsize=10'
_LOOKS = {
    "state": "",
    "final": ", peripheries=2",
    "group": ', style="rounded,filled,dashed", fillcolor="white", width=0',
    "off": f', style="rounded,filled,dashed", fillcolor="white", color="{_FORCED}"',
}
# In a process of its own, since Graphviz cannot be interrupted and its font library writes to standard error.
_LAY_OUT = """
import pygraphviz
graph = pygraphviz.AGraph("graph.dot")
graph.draw("graph.svg", prog=graph.graph_attr["layout"])
"""


def to_dot(controller: Spec | Controller) -> str:
    return _dot(spec_of(controller))


def to_svg(controller: Spec | Controller) -> str:
    """Laid out by the Graphviz that comes in pygraphviz's wheel, so no `dot` need be installed."""
    spec = spec_of(controller)
    with task("Drawing the state diagram"), scratch_folder({"graph.dot": _dot(spec)}) as folder:
        try:
            run_tool([sys.executable, "-c", _LAY_OUT], folder, timeout_s=LAYOUT_LIMIT_S)
        except subprocess.TimeoutExpired:
            cause = f"Graphviz did not lay out the diagram in {LAYOUT_LIMIT_S:g} s"
            raise ToolError(f"{cause}; `emsgen diagram --format dot` writes it without a layout") from None
        drawn = (folder / "graph.svg").read_text("utf-8")
    # Titles would show the nodes' keys as tooltips, and the DOCTYPE names a DTD on the web.
    drawn = re.sub(r"<!--.*?-->\n?|<title>.*?</title>\n?", "", drawn[drawn.index("<svg") :], flags=re.DOTALL)
    return drawn.replace("<svg", f'<svg role="img" aria-label="The states of {html.escape(spec.name)}"', 1)


def to_mermaid(controller: Spec | Controller) -> str:
    """A flowchart: Mermaid's own state diagrams have no dashed arrows, and misread an escaped colon or semicolon."""
    graphs, lines = graphs_of(spec_of(controller)), ["flowchart LR"]
    for number, graph in enumerate(graphs):
        body = _mermaid(graph, str(number or ""))
        lines += (
            body
            if len(graphs) == 1
            else [f'    subgraph m{number} ["{_mermaid_text([graph.name])}"]', *body, "    end"]
        )
    lines += ["    classDef dashed fill:none,stroke-dasharray:4", "    classDef caption fill:none,stroke:none"]
    return "\n".join(lines) + "\n"


def _mermaid(graph: Graph, suffix: str) -> list[str]:
    lines = [f'    caption{suffix}["{_mermaid_text(graph.caption)}"]:::caption']
    for node in graph.nodes:
        text = _mermaid_text([f"{node.title} {node.word}".strip(), *node.note])
        shape = f'[["{text}"]]' if node.kind == "final" else f'("{text}")'
        lines.append(f"    {node.key}{shape}{':::dashed' * (node.kind in ('group', 'off'))}")
    lines.append(f'    start{suffix}(("reset")) --> {graph.initial}')
    for arrow in graph.arrows:
        label = f'|"{_mermaid_text(arrow.lines)}"|' if arrow.lines else ""
        lines.append(f"    {arrow.origin} {'-.->' if arrow.forced else '-->'}{label} {arrow.target}")
    return lines


FORMATS: dict[str, tuple[str, Callable[[Spec], str]]] = {
    "svg": (".svg", to_svg),
    "dot": (".dot", to_dot),
    "mermaid": (".mmd", to_mermaid),
}


def _dot(spec: Spec) -> str:
    graphs = graphs_of(spec)
    graph, single = graphs[0], len(graphs) == 1
    # A table of states reads best as a column beside "any state"; a chain of them is too long to lie across a page.
    states = {node.key for node in graph.nodes if node.kind in ("state", "final")}
    table = (
        single and not graph.crowded and sum(arrow.origin in states for arrow in graph.arrows) <= len(graph.arrows) / 3
    )
    layout = "layout=dot, rankdir=LR, nodesep=0.1, ranksep=0.45, ordering=out" if table else "layout=dot, ranksep=0.3"
    if any(each.crowded for each in graphs):
        overlap = "false" if len(spec.states) <= _MOST_SPREAD else "true"
        layout = f"layout=neato, overlap={overlap}, maxiter=100, outputorder=edgesfirst"
    lines = [
        f'digraph "{spec.name}" {{',
        f"    graph [{layout}, pad=0.1, label=<{_dot_text(graph.caption if single else [' '])}>,",
        f'           {_FONT}, fontsize=10, fontcolor="{_SOFT}"];',
        f'    node [shape=box, style="rounded,filled", fillcolor="#eef3f8", color="{_SOFT}", margin="0.12,0.05",',
        f"          height=0.3, width={2.7 if table and any(node.note for node in graph.nodes) else 0.75},",
        f'          {_FONT}, fontsize=11, fontcolor="{_INK}"];',
        f'    edge [color="{_SOFT}", arrowsize=0.7, len=3, {_FONT}, fontsize=10, fontcolor="{_INK}"];',
    ]
    if single:
        return "\n".join([*lines, *_dot_body(graph, "start", table), "}\n"])
    for number, graph in enumerate(graphs):
        title = f"<b>{_dot_text([graph.name])}</b><br/>{_dot_text(graph.caption)}"
        lines += [f"    subgraph cluster{number} {{", f'    graph [label=<{title}>, color="#c9d2dc", style=rounded];']
        lines += [*_dot_body(graph, f"start{number}", False), "    }"]
    return "\n".join([*lines, "}\n"])


def _dot_body(graph: Graph, start: str, table: bool) -> list[str]:
    states = {node.key for node in graph.nodes if node.kind in ("state", "final")}
    lines = [
        *(f"    {node.key} [label=<{_dot_label(node)}>{_LOOKS[node.kind]}];" for node in graph.nodes),
        f'    {start} [{_BARE}, label=" reset "];',
        f"    {graph.initial} -> {start} [dir=back];" if table else f"    {start} -> {graph.initial};",
    ]
    for number, arrow in enumerate(graph.arrows):
        label = f"label=<{_dot_text(f' {line} ' for line in arrow.lines)}>"
        ink = [f'fontcolor="{_FORCED}"'] * arrow.forced
        line = ["style=dashed", f'color="{_FORCED}"'] * arrow.forced
        if table and arrow.origin not in states:
            # Among many arrows that fan out, a label beside one could be taken for its neighbour's.
            lines.append(f"    a{number} [{', '.join([_BARE, label, *ink])}];")
            lines.append(f"    {arrow.origin} -> a{number}:w [{', '.join(['arrowhead=none', *line])}];")
            lines.append(f"    a{number}:e -> {arrow.target}:w [{', '.join(line)}];")
        else:
            lines.append(
                f"    {arrow.origin} -> {arrow.target} [{', '.join([label] * bool(arrow.lines) + ink + line)}];"
            )
    return lines


def _dot_label(node: Node) -> str:
    note = f'<br/><font point-size="9" color="{_SOFT}">{_dot_text(node.note)}</font>' if node.note else ""
    return f"<b>{_dot_text([node.title])}</b>{f'  {node.word}' if node.word else ''}{note}"


def _dot_text(lines: Iterable[str]) -> str:
    r"""Graphviz fills in \N, \G and the like even inside an HTML label."""
    return "<br/>".join(html.escape(line).replace("\\", "\\\\").replace("]", "&#93;") for line in lines)


def _mermaid_text(lines: Iterable[str]) -> str:
    """Mermaid reads HTML, Markdown, KaTeX, icons and directives in a label, so all but plain signs become codes."""
    return "<br>".join(re.sub(r"[^\w ,.=+/?']|_", lambda sign: f"#{ord(sign[0])};", line) for line in lines)
