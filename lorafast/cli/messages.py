"""What commands say on stderr: errors, warnings, the details of -v, and progress."""

import logging
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from lorafast._text import printable
from lorafast.errors import LorafastError

if TYPE_CHECKING:
    from tqdm import tqdm

_LOG = logging.getLogger("lorafast")
# A job that ends sooner than this shows no bar.
_BAR_AFTER_S = 0.5
_bars: "list[tqdm[Any]]" = []
# What may not wait for the reader of stderr: a live source, or a signal that has come.
_hurried: set[str] = set()


def is_read() -> bool:
    """Whether stderr would take a line at once."""
    try:
        return bool(select.select([], [sys.stderr], [], 0)[1])
    except (OSError, ValueError):
        return True


def hurry(cause: str, on: bool = True) -> None:
    """While there is any such cause, leave out each line that stderr has no room for."""
    (_hurried.add if on else _hurried.discard)(cause)


def clear_progress() -> None:
    """Make room for a line on the terminal. The bar comes back with its next update."""
    for bar in _bars:
        bar.clear()


def say(line: str) -> None:
    """One line on stderr. The job goes on if nobody reads it."""
    if _hurried and not is_read():
        return
    with suppress(OSError):
        clear_progress()
        # In one write, so that the lines of two commands in a pipeline do not mix.
        print(printable(line) + "\n", end="", file=sys.stderr, flush=True)


def explained(error: Exception) -> click.ClickException:
    """A failure as click reports it: status 2 for a wrong setting, else 1."""
    if isinstance(error, ValueError):
        return click.UsageError(printable(str(error)))
    if isinstance(error, OSError) and error.strerror:
        words = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, LorafastError | OSError | ImportError):
        words = str(error)
    elif isinstance(error, MemoryError):
        words = "out of memory"
    else:
        words = f"a fault in lorafast ({error!r}); LORAFAST_TRACEBACK=1 shows where"
    return click.ClickException("\n".join(map(printable, words.split("\n"))))


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def logged_to_stderr() -> Iterator[None]:
    """Show what the package logs: from INFO up, or everything after `be_verbose`."""
    handler, level = _ToStderr(), _LOG.level
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        _hurried.clear()
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)


def be_verbose() -> None:
    _LOG.setLevel(logging.DEBUG)


def is_verbose() -> bool:
    return _LOG.isEnabledFor(logging.DEBUG)


@contextmanager
def progress(name: str, samples: int | None) -> "Iterator[tqdm[Any]]":
    """A bar that counts samples, shown only on a terminal and only for a long job."""
    from tqdm import tqdm

    style: dict[str, Any] = {"unit": "S", "unit_scale": True, "leave": False, "dynamic_ncols": True}
    with tqdm(desc=printable(name), total=samples, disable=None, delay=_BAR_AFTER_S, **style) as bar:
        _bars.append(bar)
        try:
            yield bar
        finally:
            _bars.remove(bar)
