"""Reads a plan's name word by word, whatever its case and punctuation."""

import re
from collections.abc import Iterable

# More digits than any slot or sub-band has are left unread, and so refused.
_NUMBER = re.compile(r"[0-9]{1,6}")


def _squash(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


class Name:
    """What is still unread of a plan's name."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._rest = _squash(text)

    def take(self, choices: Iterable[str]) -> str | None:
        """Read the longest of `choices` that comes next, if one does."""
        word = max((c for c in choices if self._rest.startswith(_squash(c))), key=len, default=None)
        self._rest = self._rest.removeprefix(_squash(word or ""))
        return word

    def take_number(self, what: str, highest: int) -> int | None:
        """Read a number from 1 to `highest`, if digits come next."""
        digits = _NUMBER.match(self._rest)
        if digits is None:
            return None
        if not 1 <= int(digits[0]) <= highest:
            raise self.error(f"the {what} must be from 1 to {highest}")
        self._rest = self._rest[digits.end() :]
        return int(digits[0])

    def end(self, advice: str) -> None:
        """Refuse a name that goes on."""
        if self._rest:
            raise self.error(advice)

    def error(self, advice: str) -> ValueError:
        return ValueError(f"unknown plan {self._text!r}: {advice}")
