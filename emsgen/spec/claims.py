"""The methods of Controller that state properties and assumptions."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .condition import FALSE, TRUE, Condition
from .declarations import WATCHED, Declarations, one_line, yes_or_no
from .measurement import Measurement
from .model import Property, Rule, Span
from .quantity import Quantity, as_quantity, common_dimension
from .source import caller, mistake

_LASTING = (*WATCHED, "tripped", "output")
_MAX_COUNT = 10**6


class Claims:
    """Properties watch the ports. In them an input is its last sample, and a switch is its contact, which may follow
    its pin at any moment within the dead time. `switch.pin` is the command.

    A reset or a trip cancels whatever a property with a time is waiting for. Nothing else does, not even a fault.
    """

    _declared: Declarations
    _properties: list[Property]
    _assumptions: list[Rule]
    _accepted: list[tuple[str, str]]

    def invariant(self, name: str, claim: Condition, *, when: Condition = TRUE, after: Quantity | int = 0) -> None:
        """`claim` holds whenever `when` does; with `after`, once `when` has lasted that long."""
        self._claim("invariant", name, claim, when=when, span=self._declared.span(after, "after"))

    def never(self, name: str, bad: Condition, *, longer_than: Quantity | int = 0) -> None:
        """`bad` never holds, or never for longer than a time at a stretch."""
        self._claim("never", name, bad, span=self._declared.span(longer_than, "longer_than"))

    def responds(
        self, name: str, *, when: Condition, then: Condition, within: Quantity, unless: Condition = FALSE
    ) -> None:
        """However briefly `when` holds, `then` follows within a time, unless `unless` comes first."""
        self._claim("responds", name, then, when=when, unless=unless, span=self._declared.span(within, "within"))

    def reachable(self, name: str, goal: Condition) -> None:
        """Some inputs within their ranges lead to `goal`."""
        self._claim("reachable", name, goal)

    def lasts(self, name: str, claim: Condition, *, at_least: Quantity, unless: Condition = FALSE) -> None:
        """Once `claim` turns true it stays so for a time, unless `unless` holds meanwhile."""
        claim = self._declared.checked(claim, "what lasts", _LASTING)
        self._claim("lasts", name, claim, unless=unless, span=self._positive(at_least, "at_least"))

    def latches(self, name: str, *, when: Condition, hold: Condition, within: Quantity | int = 0) -> None:
        """From `within` after `when`, `hold` is true until a reset, or a `clear` while `when` is false."""
        self._claim("latches", name, hold, when=when, span=self._declared.span(within, "within"))

    def settles(self, name: str, *, within: Quantity, to: Condition = TRUE, when: Condition = TRUE) -> None:
        """Once fresh samples have been steady for `within`, neither state nor switches change.

        With `to`, that holds by then instead; with `when`, only for such inputs.
        """
        self._claim("settles", name, to, when=when, span=self._positive(within, "within"))

    def no_chatter(
        self,
        name: str,
        *,
        noise: Mapping[Measurement, Quantity],
        after: Quantity | int = 0,
        changes: int = 4,
        unless: Condition = FALSE,
    ) -> None:
        """Noise cannot keep the state changing. Each input stays within ± its `noise` of a fixed value, or is steady.

        However long that goes on, no condition with hysteresis changes twice. From `after` past the start of the noise
        or such a change, the state changes at most `changes` times.
        """
        if not isinstance(noise, Mapping):
            raise mistake("noise gives each noisy input its amplitude, as in {soc: 0.3 * percent}")
        codes = tuple(self._noise_codes(key, amplitude) for key, amplitude in noise.items())
        span, count = self._declared.span(after, "after"), _whole(changes, "changes", 0, 64)
        self._claim("no_chatter", name, TRUE, unless=unless, span=span, count=count, noise=codes)

    def closes_at_most(self, name: str, switch: Condition, *, times: int, per: Quantity) -> None:
        """In any period of length `per` without a reset or trip, `switch` closes at most `times` times."""
        self._declared.needs_tick("closes_at_most")
        switch = self._switch_or_pin(switch)
        span = Span(self._declared.ticks(per, "per"))
        self._positive(per, "per")
        self._claim("closes_at_most", name, switch, span=span, count=_whole(times, "times", 1, _MAX_COUNT))

    def closes_only_if(self, name: str, switch: Condition, condition: Condition) -> None:
        """`condition` holds whenever `switch` is told to close, in any order of the contacts that move with it."""
        switch = self._switch_or_pin(switch)
        self._claim("closes_only_if", name, switch, when=condition)

    def opens_only_if(self, name: str, switch: Condition, condition: Condition) -> None:
        """The same for each time that `switch` is told to open, except by a reset or a trip."""
        switch = self._switch_or_pin(switch)
        self._claim("opens_only_if", name, switch, when=condition)

    def moves_apart(self, name: str, *, at_least: Quantity, pins: bool = False) -> None:
        """Any two moves of contacts, or of `pins`, are a time apart. Only the opening by a reset, trip or fault may
        come sooner. Switches that are told to move in the same cycle are one move.
        """
        self._claim("moves_apart", name, TRUE, span=self._positive(at_least, "at_least"), pins=yes_or_no(pins, "pins"))

    def assume(self, name: str, fact: Condition) -> None:
        """Take `fact` about the inputs for granted in every cycle. It is listed with every verdict."""
        name = self._declared.rule_name(name, "an assumption")
        outputs = {"switch", "pin", "state"}
        fact = self._declared.checked(fact, "an assumption", (*outputs, "atom", "trip", "clear", "sample"))
        if not self._declared.kinds(fact) - outputs:
            raise mistake("an assumption must be about inputs; state this as a property instead")
        self._assumptions.append(Rule(name, fact, caller()))

    def accept_mutants(self, pattern: str, *, because: str) -> None:
        """State why no property need notice the changes that `prove --mutate` lists under `pattern` (* is any text)."""
        self._accepted.append((one_line(pattern, "the pattern"), one_line(because, "the reason")))

    def _claim(
        self,
        kind: str,
        name: str,
        claim: Condition,
        when: Condition = TRUE,
        unless: Condition = FALSE,
        span: Span = Span(0),  # noqa: B008
        count: int = 0,
        noise: tuple[tuple[str, int], ...] = (),
        pins: bool = False,
    ) -> None:
        name = self._declared.rule_name(name, "a property")
        claim, when, unless = (self._declared.checked(part) for part in (claim, when, unless))
        self._properties.append(Property(kind, name, caller(), claim, when, unless, span, count, noise, pins))

    def _switch_or_pin(self, switch: Condition) -> Condition:
        if isinstance(switch, Condition) and switch.op == "pin":
            return self._declared.checked(switch)
        return self._declared.leaf(self._declared.name_of(switch, "switch"))

    def _positive(self, time: Quantity, what: str) -> Span:
        span = self._declared.span(time, what)
        if not span.length:
            raise mistake(f"{what} must be above zero")
        return span

    def _noise_codes(self, key: object, amplitude: object) -> tuple[str, int]:
        if not isinstance(key, Measurement) or [(p.name, p.kind) for p in key.ports] != [(key.text, "input")]:
            raise mistake(f"the keys of noise are measurements as input() returned them; found {key!r}")
        self._declared.measured(key)
        size = as_quantity(amplitude)
        if size is None or size.value < 0:
            raise mistake(f"the noise of {key} is a quantity of zero or more, not {amplitude!r}")
        common_dimension(key.dimension, size, "compare")
        return key.text, math.ceil(size.value / key.terms[key.text])


def _whole(number: object, what: str, least: int, most: int) -> int:
    size = as_quantity(number)
    if size is None or size.dimension or size.value.denominator != 1 or not least <= size.value <= most:
        raise mistake(f"{what} is a whole number from {least} to {most}, not {number!r}")
    return int(size.value)
