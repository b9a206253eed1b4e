"""Python's own errors in a spec, retold in the spec's terms and at the spec's line."""

from __future__ import annotations

import inspect
import re
import traceback
from pathlib import Path
from types import FrameType

from ..base.errors import InputError, did_you_mean
from . import units
from .clock import Clock
from .condition import Condition, Count
from .controller import Controller
from .measurement import Measurement
from .quantity import Quantity
from .states import StateMachine

_UNIT_NAMES = {name: name for name in units.__all__ if name != "unit"} | units.OTHER_NAMES
_CALLED = {kind.__name__: kind for kind in (*Controller.__mro__[:3], Clock, Condition)}
_ON_CONDITIONS = (
    "a state, switch, flag or comparison is true or false by itself: combine such things with &, |, ^, ~ and "
    ".implies(), or count them with +"
)
_ON_MEASUREMENTS = "measurements can only be added, subtracted, compared, and multiplied or divided by a constant"


def explained(error: BaseException, path: Path, text: str) -> InputError:
    if isinstance(error, SyntaxError) and error.filename:
        lines = text.split("\n") if error.filename == str(path) else []
        line = lines[error.lineno - 1] if 0 < (error.lineno or 0) <= len(lines) and error.lineno else error.text
        cause = f"Python cannot read this line: {_syntax_hint(line or '') or error.msg}"
        return InputError(cause, error.filename, error.lineno or 1)
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in frames if Path(frame.f_code.co_filename).parent == path.parent]
    if not own:
        return InputError(f"{type(error).__name__}: {error}", path, 1)
    frame, number = own[-1]
    written = text.split("\n")[number - 1] if frame.f_code.co_filename == str(path) else ""
    cause = _retold(error, frame, written) or f"{type(error).__name__}: {error}"
    return InputError(cause, frame.f_code.co_filename, number)


def _syntax_hint(line: str) -> str | None:
    code = re.sub(r"""(["']).*?\1""", '""', line).partition("#")[0]
    for number, symbol in re.findall(r"(?<![\w.])(\d+\.?\d*) *(%(?! *[\w(])|°C|[A-Za-z]+\b)", code):
        if symbol in _UNIT_NAMES:
            return f"a number is multiplied by its unit: {number} * {_UNIT_NAMES[symbol]}"
    if re.search(r"&&|\|\||!(?!=)", code):
        return "conditions are combined with &, | and ~"
    if digits := re.search(r"(?<![\w.])0[01]*1[01]*\b(?!\.)", code):
        return f'a word goes in quotes: "{digits[0]}"'
    return None


def _retold(error: BaseException, frame: FrameType, line: str) -> str | None:
    message = str(error)
    match error:
        case SystemExit():
            return "a spec must not exit; it only declares a controller"
        case NameError(name=str(name)):
            known = [known for known in (*frame.f_locals, *frame.f_globals) if not known.startswith("_")]
            hint = _import_hint(name) if re.search(rf"[*/]\s*{name}\b", line) or name not in units.OTHER_NAMES else None
            return f"'{name}' is not defined; {hint or did_you_mean(name, known)}"
        case ImportError(name="emsgen" | "emsgen.units") if found := re.match(r"cannot import name '(\w+)'", message):
            hint = _import_hint(found[1]) or did_you_mean(found[1], [*units.__all__, "Controller", "all_of", "any_of"])
            return f"{error.name} has no '{found[1]}'; {hint}"
        case AttributeError(obj=Controller(), name=str(name)):
            known = [known for known in dir(Controller) if not known.startswith("_")]
            return f"a Controller has no '{name}'; {did_you_mean(name, known)}"
        case AttributeError(obj=StateMachine(), name=str(name)):
            known = [known for known in dir(StateMachine) if not known.startswith("_")]
            hint = "call it on the controller" if hasattr(Controller, name) else did_you_mean(name, known)
            return f"a machine has no '{name}'; {hint}"
        case AttributeError(obj=Measurement(), name="held_for" | "within_last" | "rises" | "falls"):
            return f"compare it first, in brackets, as in (soc < 20 * percent).{error.name}"
        case AttributeError(obj=Quantity(), name="held_for" | "within_last" | "rises" | "falls"):
            return f"put the comparison in brackets, as in (soc < 20 * percent).{error.name}"
        case AttributeError(obj=Condition(), name="pin"):
            return "only a switch has a .pin; write it on each switch, as in ~a.pin & b.pin"
        case AttributeError(obj=Condition() | Count()):
            return _ON_CONDITIONS
        case TypeError():
            return _wrong_call(message) or _wrong_operand(message, line)
    return None


def _import_hint(name: str) -> str | None:
    if name in ("Controller", "all_of", "any_of"):
        return f"write: from emsgen import {name}"
    if name in units.__all__:
        return f"write: from emsgen.units import {name}"
    return f"the unit is called {_UNIT_NAMES[name]}" if name in _UNIT_NAMES else None


def _wrong_call(message: str) -> str | None:
    if found := re.match(r"(all_of|any_of)\(\) takes", message):
        return f"{found[1]} takes one list: {found[1]}([a, b, c])"
    found = re.match(r"(\w+)\.(\w+)\(\) (.*)", message)
    if not found or found[1] not in _CALLED:
        return None
    method, problem = found[2], found[3]
    parameters = list(inspect.signature(getattr(_CALLED[found[1]], method)).parameters.values())[1:]
    shown = [
        "name=role, ..." if p.kind is p.VAR_KEYWORD else p.name + ("=..." if p.kind is p.KEYWORD_ONLY else "")
        for p in parameters
    ]
    if wrong := re.match(r"got an unexpected keyword argument '(\w+)'", problem):
        problem = f"has no argument '{wrong[1]}'"
    elif problem.startswith("takes"):
        problem = "got too many arguments without a name"
    elif problem.startswith("missing"):
        problem = f"needs {problem.partition(': ')[2]}"
    method = "Controller" if method == "__init__" else method
    return f"{method}() {problem}; it is {method}({', '.join(shown)})"


def _wrong_operand(message: str, line: str) -> str | None:
    if "'builtin_function_or_method'" in message and re.search(r"[*/]\s*min\b(?!\s*\()", line):
        return "min is Python's function; the unit is called minutes"
    if re.search("'(Condition|Contact|Comparison|Count)'", message):
        return "write it without ()" if "not callable" in message else _ON_CONDITIONS
    if re.search("'(Measured|Sum|Setting|Counter|Stopwatch|Output)'", message):
        return _ON_MEASUREMENTS
    if "Quantity" in message:
        if "sequence" in message:
            return "a unit goes on a number, not on a text or a list"
        if "for ^" in message:
            return "^ is not a power in Python; write ** or 1e3"
        return "a quantity has a unit, so it is not a plain number; (quantity / unit).value is"
    return None
