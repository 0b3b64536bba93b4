"""The `lorafast` command: finds a subcommand, and turns its failures into one line and an exit status.

Each subcommand is the click command of its name in the module of its name. Those modules import NumPy
and the modem inside their functions, so that `--help` answers at once.
"""

import os
import sys
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

import click

import lorafast
from lorafast.cli import messages, repeats, signals

_COMMANDS = ("demo", "rx", "tx", "scan", "plot", "radios", "sim", "testbed")
# These libraries start a spinning thread per core when they load, and nothing here needs one.
_POOL_SIZES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# pyFFTW always loads this part, and with it SciPy and Dask. That would double the start-up of `rx`.
_UNUSED_MODULE = "pyfftw.interfaces"


def _shorten_imports() -> None:
    """Only for the command's own process: a program that imports lorafast may want all of these."""
    for variable in _POOL_SIZES:
        os.environ.setdefault(variable, "1")
    sys.modules.setdefault(_UNUSED_MODULE, ModuleType(_UNUSED_MODULE))


def _replace_closed_streams() -> None:
    """A daemon may be started without them."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115


def _drop_unwritable_stdout() -> None:
    """Keep Python from printing its own report of a closed pipe or a full disk as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name) if cmd_name in _COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        return name, command, repeats.merged(command, words) if command else words

    def invoke(self, ctx: click.Context) -> Any:
        _shorten_imports()
        _replace_closed_streams()
        try:
            with signals.terminate_like_ctrl_c(), messages.logged_to_stderr():
                return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except KeyboardInterrupt as interrupt:
            ctx.exit(signals.exit_status(interrupt))
        except BrokenPipeError:
            ctx.exit(0)
        except Exception as error:
            if os.environ.get("LORAFAST_TRACEBACK"):
                raise
            raise messages.explained(error) from error
        finally:
            _drop_unwritable_stdout()


def _show_version(ctx: click.Context, _option: click.Parameter, asked: bool) -> None:
    if asked:
        try:
            version, kernels = lorafast.__version__, import_module("lorafast._core.kernels").in_use()
        except (ImportError, ValueError) as error:
            raise messages.explained(error) from error
        click.echo(f"lorafast {version} ({kernels} kernels)")
        ctx.exit()


@click.group("lorafast", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the vector kernels in use.",
)
def main() -> None:
    """A LoRa modem for software-defined radio.

    Numbers take k, M, G and a unit: 868.1M, 125kHz, 2e6. Start with `lorafast demo`.
    """
