"""Running a spec file, with every failure reported against its own line."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import numbers
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType

from ..base.errors import EmsgenError, InputError, Source, did_you_mean
from ..base.textfile import decode, read_bytes
from . import units
from .controller import Controller, spec_of
from .declarations import code_of
from .explain import explained
from .misreadings import refuse_misreadings
from .model import Spec
from .quantity import Quantity

MAX_BYTES = 4_000_000
_MODULE = "emsgen_spec"
_CODING_LINE = re.compile(rb"(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*(?!utf-?8)([-\w.]+)", re.IGNORECASE)  # PEP 263
_one_at_a_time = threading.RLock()  # sys.path, sys.modules and sys.stdout are shared


def load_spec(path: str | Path, parameters: Mapping[str, object] | None = None) -> Spec:
    """Run a spec file. It makes one Controller at its top level, or has a function `controller` that returns one.

    `parameters` are that function's arguments; a quantity may be a text such as "20 ms". An error in one of them
    has no file, and its name as `key`.
    """
    path = Path(path).absolute()
    text = _read(path)
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    with _running(path, text, module):
        refuse_misreadings(text, path)
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
        made = list({id(value): value for value in vars(module).values() if isinstance(value, Controller)}.values())
        function = getattr(module, "controller", None)
        if callable(function) and (parameters or not made):
            made = [function(**_arguments(function, parameters or {}))]
            if not isinstance(made[0], Controller):
                cause = "controller() must end with `return` and the Controller that it made"
                raise InputError(cause, *_defined_at(function))
        elif parameters:
            cause = f"{path.name} has no function `controller`, so it takes no parameters"
            raise InputError(cause, key=next(iter(parameters)))
    if not made:
        raise InputError('this file makes no controller; begin with ems = Controller("name")', path, 1)
    if len(made) > 1:
        raise InputError("this is the file's second controller; keep one in each file", *made[1]._source)
    return spec_of(made[0])


def _read(path: Path) -> str:
    data = read_bytes(path, MAX_BYTES)
    declared = _CODING_LINE.match(data)
    return decode(data, path, declared and declared[1].decode())


@contextlib.contextmanager
def _running(path: Path, text: str, module: ModuleType) -> Iterator[None]:
    """Let the spec import its neighbours, keep its prints off standard output, and translate its errors."""
    with _one_at_a_time, contextlib.redirect_stdout(sys.stderr):
        before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.path.append(str(path.parent))
        importlib.invalidate_caches()
        sys.modules[module.__name__], sys.dont_write_bytecode = module, True
        try:
            yield
        except EmsgenError:
            raise
        except (Exception, SystemExit) as error:
            raise explained(error, path, text) from None
        finally:
            sys.path.remove(str(path.parent))
            sys.dont_write_bytecode = wrote_bytecode
            # A neighbour that stayed imported would hide its next edit, or another project's file of that name.
            for name in set(sys.modules) - before:
                top = path.parent / name.partition(".")[0]
                file = Path(getattr(sys.modules[name], "__file__", None) or "")
                if not name.startswith("emsgen.") and (file == top.with_suffix(".py") or top in file.parents):
                    del sys.modules[name]
            sys.modules.pop(module.__name__, None)


def _arguments(function: Callable[..., object], given: Mapping[str, object]) -> dict[str, object]:
    parameters = inspect.signature(function).parameters
    defaults = {name: p.default for name, p in parameters.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    arguments = {}
    for name, value in given.items():
        if name not in defaults:
            raise InputError(f"the controller has no parameter '{name}'; {did_you_mean(name, defaults)}", key=name)
        try:
            arguments[name] = _like(defaults[name], value)
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", key=name) from None
    for name, default in defaults.items():
        if default is inspect.Parameter.empty and name not in given:
            raise InputError(f"the parameter '{name}' needs a default value", *_defined_at(function))
    return arguments


def _like(default: object, value: object) -> object:
    """`value` as the kind of thing that `default` is. The text "false" must not pass for true."""
    if isinstance(default, Quantity):
        if isinstance(value, Quantity) and value.dimension == default.dimension:
            return value
        return units.parse_quantity(str(value), default)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, not {value!r}")
    elif isinstance(default, int | float) and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"expected a number such as {default}, not {value!r}")
    return value


def _defined_at(function: Callable[..., object]) -> Source:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return Source(code.co_filename, code.co_firstlineno) if code else Source(sys.modules[_MODULE].__file__ or "", 1)


def with_settings(spec: Spec, values: Mapping[str, object]) -> Spec:
    """`spec` with other defaults for its settings. Quantities are texts such as "30 s"."""
    ports, codes = {port.name: port for port in spec.settings}, {}
    for name, value in values.items():
        if name not in ports:
            raise InputError(f"the controller has no setting '{name}'; {did_you_mean(name, ports)}", key=name)
        port = ports[name]
        step = port.step * units.of_port(port.unit)
        try:
            codes[name] = code_of(_like(step if port.unit else port.default, value), step, "it")
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", key=name) from None
        if not port.min_code <= codes[name] <= port.max_code:
            ends = f"{port.text(port.min_code)} to {port.text(port.max_code)}"
            raise InputError(f"{name} can be set from {ends}, not to {value}; the proofs cover no more", key=name)
    return spec.with_settings(codes)
