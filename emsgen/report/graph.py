"""What a state diagram shows of a spec, whatever its format."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..spec import Spec, Transition
from ..spec.condition import TRUE

MOST_LABELLED = 80  # arrows between two states; the guards of more could not be read, and take minutes to lay out
MOST_ARROWS = 2_000
_SHARED_BY = 4  # origins of one arrow, from which they get a node of their own
_LINE, _SHORT_LINE, _MOST_LINES = 44, 26, 6
_ANY = ("any state",)


class Node(NamedTuple):
    """`key` is safe in any format. A "group" stands for several states, and "off" for every switch open."""

    key: str
    kind: Literal["state", "final", "group", "off"]
    title: str
    word: str = ""
    note: tuple[str, ...] = ()


class Arrow(NamedTuple):
    """A `forced` one overrules the transitions: a trip, a fault or stale samples."""

    origin: str
    target: str
    lines: tuple[str, ...]
    forced: bool = False


class Graph(NamedTuple):
    """A `crowded` graph has no guards on its arrows. `caption` has the switches' order, and says what is left out."""

    name: str
    initial: str
    nodes: tuple[Node, ...]
    arrows: tuple[Arrow, ...]
    caption: tuple[str, ...]
    crowded: bool


def graphs_of(spec: Spec) -> list[Graph]:
    """One for each machine. No two share a key."""
    return [_graph_of(spec.only([r]), f"m{n}" if n else "") for n, r in enumerate(spec.regions)]


def _graph_of(spec: Spec, prefix: str) -> Graph:
    (region,), off = spec.regions, f"{prefix}off"
    keys = {name: f"{prefix}s{code}" for name, code in spec.state_codes.items()}
    dwells = {state.dwell for state in spec.states}
    nodes = []
    for state in spec.states:
        dwell = [f"dwell {spec.time_text(state.dwell)}"] if state.dwell and len(dwells) > 1 else []
        note = (
            *_wrapped(state.note),
            *dwell,
            *(line for f in state.sets for line in _wrapped(f"{f.output.name} = {f.text}")),
        )
        nodes.append(
            Node(keys[state.name], "final" if state.final else "state", state.name.rpartition(".")[2], state.word, note)
        )
    groups: dict[tuple[str, ...], str] = {}

    def group(title: tuple[str, ...]) -> str:
        if title not in groups:
            groups[title] = f"{prefix}g{len(groups)}"
            nodes.append(Node(groups[title], "group", title[0], note=title[1:]))
        return groups[title]

    labels: dict[tuple[str, str, bool], list[str]] = defaultdict(list)
    for origin, target, label in _transitions(spec):
        labels[keys[origin] if isinstance(origin, str) else group(origin), keys[target], False].append(label)
    for forced_to, label in overrides(spec):
        labels[group(_ANY), keys[forced_to] if forced_to else off, True].append(label)
    if any(target == off for _, target, _ in labels):
        nodes.append(Node(off, "off", "all open", "0" * len(spec.switches), ("until cleared",)))

    from_any = sum(origin == groups.get(_ANY) for origin, _, _ in labels)
    crowded = len(labels) - from_any > MOST_LABELLED
    widths = dict.fromkeys(keys.values(), _SHORT_LINE)  # labels between states stand side by side
    arrows = [
        Arrow(origin, target, () if crowded else _wrapped(*texts, width=widths.get(origin, _LINE)), forced)
        for (origin, target, forced), texts in labels.items()
    ]
    names = " ".join(switch.name for switch in spec.switches)
    caption = [*_wrapped(f"switches, 1 = closed: {names}" if names else "no switches", width=80)]
    if len(dwells) == 1 and (dwell_of_all := spec.states[0].dwell):
        caption.append(f"every state has a dwell of {spec.time_text(dwell_of_all)}")
    caption += ["guards are left out, as there are too many"] * crowded
    if len(arrows) > MOST_ARROWS:
        caption.append(f"only {MOST_ARROWS:,} of {len(arrows):,} arrows are drawn")
        arrows = sorted(arrows, key=lambda arrow: not arrow.forced)[:MOST_ARROWS]
    order = {node.key: number for number, node in enumerate(nodes)}
    arrows.sort(key=lambda arrow: order[arrow.target])
    return Graph(region.name or spec.name, keys[region.initial], tuple(nodes), tuple(arrows), tuple(caption), crowded)


def label_of(spec: Spec, transition: Transition) -> str:
    parts = [f"after {spec.time_text(transition.after)}"] if transition.after else []
    parts += [] if transition.guard is TRUE else [str(transition.guard)]
    return (
        "urgent: " * transition.urgent
        + (", ".join(parts) or "always")
        + "".join(f"; {action}" for action in transition.do)
    )


def overrides(spec: Spec) -> Iterator[tuple[str | None, str]]:
    """What overrules every transition: the state that it forces, or None for all open, and its cause."""
    if spec.timed:
        yield None, "trip"
    for fault in spec.faults:
        yield fault.target, f"fault {fault.name}: {fault.cause}"
    if spec.stale:
        yield spec.stale.target, f"no sample for {spec.time_text(spec.stale.after)}"


def _transitions(spec: Spec) -> Iterator[tuple[str | tuple[str, ...], str, str]]:
    """Origin (a state, or the lines of a group's title), target and label. Arrows that say the same are joined."""
    origins: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for transition in spec.transitions:
        label = label_of(spec, transition)
        if transition.origins is None:
            yield _ANY, transition.target, label
        else:
            origins[transition.target][label] |= dict.fromkeys(transition.origins)
    others = len(spec.states) - 1
    for target, by_label in origins.items():
        single: list[tuple[str, str]] = []
        for label, names in by_label.items():
            if others > 1 and len(names.keys() - {target}) == others:
                yield _ANY, target, label
            elif len(names) >= _SHARED_BY:
                yield (
                    ("any of", *_wrapped(", ".join(s.name.rpartition(".")[2] for s in spec.states if s.name in names))),
                    target,
                    label,
                )
            else:
                single += [(name, label) for name in names]
        if others >= _SHARED_BY and len({name for name, _ in single} - {target}) == others:
            yield _ANY, target, "each by a guard of its own"
        else:
            yield from ((name, target, label) for name, label in single)


def _wrapped(*texts: str, width: int = _LINE) -> tuple[str, ...]:
    """Several texts are alternatives, one below the other."""
    distinct = list(dict.fromkeys(texts))[: _MOST_LINES + 1]
    lines = [line for n, text in enumerate(distinct) for line in textwrap.wrap(("or " if n else "") + text, width)]
    return tuple(lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "..."])
