"""Ctrl-C and SIGTERM. Both raise KeyboardInterrupt, unless a loop has asked to stop at its own pace."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def exit_status(interrupt: KeyboardInterrupt) -> int:
    """What a shell reports of a command that this signal ended."""
    return 128 + (interrupt.number if isinstance(interrupt, _Signalled) else signal.SIGINT)


@contextmanager
def _handled(numbers: list[signal.Signals], handler: Callable[[int, object], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def _interrupt(number: int, _frame: object) -> None:
    raise _Signalled(number)


def terminate_like_ctrl_c() -> AbstractContextManager[None]:
    """Let SIGTERM unwind the stack, so that every open output is closed."""
    return _handled([signal.SIGTERM], _interrupt)


class Stop:
    """`interrupt` is None until a signal has come, and then the exception that it would have raised."""

    def __init__(self) -> None:
        self.interrupt: KeyboardInterrupt | None = None

    def _note(self, number: int, frame: object) -> None:
        if self.interrupt:
            _interrupt(number, frame)
        self.interrupt = _Signalled(number)


@contextmanager
def deferred() -> Iterator[Stop]:
    """Only note the first Ctrl-C or SIGTERM, so that it cannot cut a write in two. A second one raises."""
    stop = Stop()
    with _handled([signal.SIGINT, signal.SIGTERM], stop._note):
        yield stop
