"""A flag that is given twice adds up or is refused. Left to click, the second would replace the first."""

from typing import Any

import click


def _as_typed(options: list[click.Option], words: list[str]) -> dict[str, Any]:
    """Every value of each option, unconverted; a count for a switch; and under "rest", the other words."""
    lenient: list[click.Parameter] = [
        click.Option([*option.opts, f"o{place}"], count=option.is_flag, multiple=not option.is_flag)
        for place, option in enumerate(options)
    ]
    reader = click.Command(None, params=[*lenient, click.Argument(["rest"], nargs=-1)], add_help_option=False)
    return reader.make_context(None, list(words)).params


def _kept(option: click.Option, values: tuple[str, ...]) -> list[str]:
    if option.multiple:
        return list(values)
    different = list(dict.fromkeys(values))
    if len(different) > 1 and getattr(option.type, "adds_up", False):
        return [",".join(different)]
    if len(different) > 1:
        # Without the values, for one may hold a password.
        raise click.UsageError(f"{max(option.opts, key=len)} takes one value, but was given several")
    return different


def merged(command: click.Command, words: list[str]) -> list[str]:
    """The command's words, with the repeats of each list joined into one."""
    options = [param for param in command.params if isinstance(param, click.Option)]
    try:
        typed = _as_typed(options, words)
    except click.UsageError:
        # A mistake, or --help. The command itself answers both.
        return words
    rebuilt: list[str] = []
    for place, option in enumerate(options):
        name, values = max(option.opts, key=len), typed[f"o{place}"]
        rebuilt += (
            [name] * values if option.is_flag else [w for v in _kept(option, values) for w in (name, v)]
        )
    return [*rebuilt, "--", *typed["rest"]]
