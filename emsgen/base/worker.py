"""Work on another core. Z3 and the closed loop hold Python's lock or share state, so it takes another process.

multiprocessing would either fork beside running threads or import the user's script again, and its workers do not
end their own children. This one ends them, and itself, as soon as its standard input closes, however the parent went.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar

from . import progress
from .errors import EmsgenError, ToolError
from .tools import stop_all_tools

T = TypeVar("T")

_GRACE_S = 3
_START = "import sys; sys.path[0] = sys.argv[1]; from emsgen.base.worker import serve; serve()"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def in_subprocess(function: Callable[..., T], *arguments: object) -> Iterator[Callable[[], T]]:
    """Start `function(*arguments)` in another process. The value waits for its result; leaving the block ends it."""
    request = pickle.dumps((function, arguments))
    argv = [sys.executable, "-c", _START, str(Path(__file__).parents[2])]
    answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def result() -> T:
        kind, value = answers.get()
        if kind == "raised":
            raise value
        return value

    process = subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    assert process.stdin is not None
    reader = threading.Thread(target=_listen, args=(process.stdout, answers), daemon=True)
    try:
        reader.start()
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(request)
            process.stdin.flush()
        yield result
    finally:
        with contextlib.suppress(BrokenPipeError):
            process.stdin.close()
        try:
            process.wait(_GRACE_S + 2)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        reader.join()


def _listen(stream: IO[bytes], answers: queue.SimpleQueue[tuple[str, Any]]) -> None:
    """Show the worker's tasks as if they were ours, until its answer comes."""
    tasks: dict[int, tuple[contextlib.ExitStack, progress.Advance]] = {}
    answer: tuple[str, Any] = ("raised", ToolError("a process of emsgen's ended early; memory may have run out"))
    try:
        with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while (message := pickle.load(stream))[0] not in ("returned", "raised"):
                kind, number, value = message
                if kind == "begin":
                    stack = contextlib.ExitStack()
                    tasks[number] = stack, stack.enter_context(progress.task(value))
                elif kind == "advance":
                    tasks[number][1](value)
                else:
                    tasks.pop(number)[0].close()
            answer = message
    finally:
        for stack, _ in tasks.values():
            stack.close()
        answers.put(answer)


def serve() -> None:
    """The worker's side."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not land among the messages
    one_writer = threading.Lock()

    def send(*message: object) -> None:
        data = pickle.dumps(message)
        with one_writer, contextlib.suppress(BrokenPipeError):
            channel.write(data)
            channel.flush()

    @contextlib.contextmanager
    def forward(label: str) -> Iterator[progress.Advance]:
        token = object()
        send("begin", id(token), label)
        try:
            yield lambda fraction: send("advance", id(token), fraction)
        finally:
            send("end", id(token), None)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        function, arguments = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        with progress.listening(forward):
            send("returned", function(*arguments))
    except EmsgenError as error:
        send("raised", error)
    except Exception:
        send("raised", RuntimeError(f"in a worker process:\n{traceback.format_exc()}"))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        stop_all_tools()
        os._exit(0)


def _end_with_parent() -> None:
    """Interrupt the work, so that it removes its scratch folders. A solver may not listen, so then just go."""
    os.read(0, 1)
    interrupt = partial(signal.pthread_kill, threading.main_thread().ident or 0, signal.SIGTERM)

    def if_swallowed(error: Any) -> None:
        """Python drops an interrupt that lands in a destructor, so it is sent again."""
        if error.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, interrupt).start()

    sys.unraisablehook = if_swallowed
    interrupt()
    stop_all_tools()
    threading.Event().wait(_GRACE_S)
    stop_all_tools()
    os._exit(1)
