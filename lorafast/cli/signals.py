"""The signals that end a command. Each raises KeyboardInterrupt, unless a loop stops at its own pace."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from lorafast.cli import messages

# One ending may reach a process twice: directly, and through its shell, its group or its supervisor.
_SAME_SIGNAL_S = 0.25


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def exit_status(interrupt: KeyboardInterrupt) -> int:
    """What a shell reports of a command that this signal ended."""
    return 128 + (interrupt.number if isinstance(interrupt, _Signalled) else signal.SIGINT)


def _endings() -> list[signal.Signals]:
    """One that is ignored, as SIGHUP is under nohup, stays so."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name)]
    return [signal.SIGTERM, *(number for number in others if signal.getsignal(number) != signal.SIG_IGN)]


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


class Stop:
    """`interrupt` is None until a signal has come, and then the exception that it would have raised."""

    # Shared, for the twin of a signal may come after the loop that noted it has ended.
    _last_at = -_SAME_SIGNAL_S

    def __init__(self, *, defers: bool) -> None:
        self.interrupt: KeyboardInterrupt | None = None
        self._defers = defers

    def _note(self, number: int, _frame: object) -> None:
        now = time.monotonic()
        is_twin, Stop._last_at = now - Stop._last_at < _SAME_SIGNAL_S, now
        messages.hurry("signal")
        if self._defers and not self.interrupt:
            self.interrupt = _Signalled(number)
        elif not is_twin:
            raise _Signalled(number)


def terminate_like_ctrl_c() -> AbstractContextManager[None]:
    """Let SIGTERM and its like unwind the stack, so that every open output is closed."""
    return _handled(_endings(), Stop(defers=False)._note)


@contextmanager
def deferred() -> Iterator[Stop]:
    """Only note the first signal, so that it cannot cut a write in two. A later one raises."""
    stop = Stop(defers=True)
    with _handled([signal.SIGINT, *_endings()], stop._note):
        yield stop
