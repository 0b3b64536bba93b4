"""Reads the user's key file into entries, which each network then makes its keys from.

No error quotes the file: a key can stand anywhere in one that is wrong.
"""

import os
import re
from collections.abc import Collection

from lorafast._text import printable

# Room for 30,000 LoRaWAN sessions; a recording given by mistake is not read to its end.
_MOST_BYTES = 4 << 20
# Shorter than any key in hex or base64.
_HARMLESS_NAME = re.compile(r"[A-Za-z_-]{1,15}")
# A channel URL, a key in hex, or one in base64.
_LIKE_A_KEY = re.compile(r"#[\w-]{8}|(?<![^\s:=])[0-9A-Fa-f]{32,}$|=$")


class KeyEntry:
    """One table of the file. `where` names it, as in `lorawan entry 2`."""

    def __init__(self, where: str, table: dict[str, object]) -> None:
        self._where = where
        self._table = table

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def allow(self, names: Collection[str], advice: str) -> None:
        """Refuse any other field."""
        for name in self._table:
            if name not in names:
                raise self.error(f"{_shown(name)} does not belong here; {advice}")

    def text(self, name: str) -> str:
        value = self._table.get(name)
        if not isinstance(value, str):
            raise self.error(f"{name} is missing" if value is None else f"{name} must be in quotes")
        return value

    def hex(self, name: str, size: int) -> bytes:
        """`size` bytes, which may be set apart by spaces, colons or hyphens."""
        digits = re.sub(r"[ :-]", "", self.text(name))
        if not re.fullmatch(f"[0-9A-Fa-f]{{{2 * size}}}", digits):
            raise self.error(f"{name} must be {2 * size} hex digits")
        return bytes.fromhex(digits)

    def error(self, fault: str) -> ValueError:
        return ValueError(f"{self._where}: {fault}")


def _shown(name: str) -> str:
    return name if _HARMLESS_NAME.fullmatch(name) else "a name"


def load(path: str | os.PathLike[str]) -> tuple[str, bytes]:
    """What to call the file in an error, and its bytes."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"keys must be the path of a TOML file, not a {type(path).__name__}")
    name = printable(os.fsdecode(path))
    try:
        with open(path, "rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        if _LIKE_A_KEY.search(name) or "\\n" in name or '"' in name:
            raise ValueError("keys must be the path of a TOML file that holds the keys") from None
        raise ValueError(f"{name}: cannot read the keys: {error.strerror}") from None
    if len(raw) > _MOST_BYTES:
        raise ValueError(f"{name}: a key file can have {_MOST_BYTES >> 20} MB at most")
    return name, raw


def entries(file: str, raw: bytes, networks: Collection[str]) -> dict[str, list[KeyEntry]]:
    """The entries of each of `networks`."""
    found: dict[str, list[KeyEntry]] = {network: [] for network in networks}
    for network, tables in _toml(file, raw).items():
        if network not in networks:
            raise ValueError(f"{file}: {_shown(network)} is not one of the arrays {', '.join(networks)}")
        if not isinstance(tables, list):
            raise ValueError(f"{file}: {network} must be an array; start each entry with [[{network}]]")
        for number, table in enumerate(tables, 1):
            where = f"{file}: {network} entry {number}"
            if not isinstance(table, dict):
                raise ValueError(f'{where}: must be a table, as in {{ field = "value" }}')
            found[network].append(KeyEntry(where, table))
    return found


def _toml(file: str, raw: bytes) -> dict[str, object]:
    if not raw:
        return {}
    import tomllib

    try:
        return tomllib.loads(raw.decode("utf-8-sig"))
    except UnicodeDecodeError:
        fault = "the keys must be TOML text in UTF-8"
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at (line \d+, column \d+|end of document)\)$", str(error))
        fault = f"not valid TOML{place[0] if place else ''}; each value goes in quotes"
    # Raised out here so that it does not carry the parser's error, which holds the text.
    raise ValueError(f"{file}: {fault}")
