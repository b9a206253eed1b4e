"""What a spec must state before it may drive real switches. No option but `ideal_switches` waives any of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..base.errors import Source, UnsafeError
from ..spec import Condition, Region, Spec, State


def refuse_unsafe(spec: Spec, ideal_switches: bool = False) -> None:
    if not spec.timed:
        if not ideal_switches:
            cause = f"{spec.name} has no tick, so it moves its switches together and ignores a silent link"
            remedy = "give Controller() a tick and a dead_time; or, if the board drives no real contacts"
            raise UnsafeError(
                f"{cause}; {remedy}, give --ideal-switches or set ideal_switches = true under [board]", *spec.source
            )
        return
    faults: list[tuple[str, Source]] = []
    for region in spec.regions:
        if not region.stale and not region.holds_last_sample and _measures(spec, region):
            name, owner = f"the machine {region.name}" if region.name else spec.name, region.name or "ems"
            cause = f"{name} has no on_stale, so if the link fell silent the board would act on its last sample"
            remedy = (
                f"add {owner}.on_stale(after=3 * s, to=A_SAFE_STATE), or {owner}.hold_last_sample() if that is meant"
            )
            faults.append((f"{cause} for ever; {remedy}", region.source))
    if not spec.dead_time_stated and (interlock := next(_interlocks(spec), None)):
        what, source = interlock
        cause = f"{what}, but {spec.name} states no dead_time, so they would move only {spec.time_text(1)} apart"
        remedy = "give Controller() the time that the slowest contact needs, as in dead_time=50 * ms"
        faults.append((f"{cause}; {remedy}", source))
    if faults:
        raise UnsafeError(". Also, ".join(text for text, _ in faults), *faults[0][1])


def _measures(spec: Spec, region: Region) -> bool:
    unwired = any(port.name not in spec.live for port in spec.measurements)
    return unwired and (len(spec.regions) == 1 or spec.region_awaits(region))


def _interlocks(spec: Spec) -> Iterator[tuple[str, Source]]:
    """Each way in which the spec ties one switch to another: by a rule, by a claim, or only by its states."""
    rules: list[tuple[str, Source, tuple[Condition, ...]]] = [
        *((f"'{rule.name}'", rule.source, (rule.rule,)) for rule in spec.constraints),
        *((f"'{p.name}'", p.source, (p.claim, p.when, p.unless)) for p in spec.properties if p.kind != "reachable"),
        *((f"the fault '{fault.name}'", fault.source, (fault.cause,)) for fault in spec.faults),
        *(("enter_only_if", rule.source, (rule.condition,)) for rule in spec.entry_rules),
    ]
    names = [switch.name for switch in spec.switches]
    for what, source, conditions in rules:
        parts = [part for condition in conditions for part in spec.parts(condition)]
        read = {part.value for part in parts if part.op in ("switch", "pin")}
        if len(read) > 1:
            yield f"{what} interlocks {_listed([name for name in names if name in read])}", source
    for region in spec.regions:
        if apart := _never_together(spec.states_of(region)):
            yield f"no state closes {_listed([names[place] for place in apart])} together", region.source


def _never_together(states: Sequence[State]) -> list[int]:
    """Switches that each close at times, though no state closes them all. None of them can be left out."""
    closed = {frozenset(place for place, digit in enumerate(state.word) if digit == "1") for state in states}
    apart = frozenset().union(*closed)
    if apart in closed:
        return []
    for place in sorted(apart):
        if not any(apart - {place} <= word for word in closed):
            apart -= {place}
    return sorted(apart)


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
