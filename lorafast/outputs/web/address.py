"""Where the server listens, and under which names it answers."""

import ipaddress
import re
import socket
from contextlib import suppress

_LOOPBACK = "127.0.0.1"
_HOST = r"\[(?P<six>[0-9a-f:.]+(?:%[\w.-]+)?)\]|(?P<name>[\w.-]*)"


def listening_address(text: str) -> tuple[str, int]:
    """The host and port of `PORT`, `HOST:PORT` or `[IPv6]:PORT`."""
    match = re.fullmatch(rf"(?:http://)?(?:(?:{_HOST}):)?(?P<port>\d{{1,5}})/?", text.strip().lower(), re.A)
    if not match or int(match["port"]) > 65535:
        raise ValueError(f"--web takes a port up to 65535 or HOST:PORT, like 8080 or [::]:8080, not {text!r}")
    return match["six"] or match["name"] or _LOOPBACK, int(match["port"])


def joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listening_socket(host: str, port: int) -> socket.socket:
    """Of a name with both kinds of address, IPv4 is taken. `::` takes both."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    both = host == "::" and socket.has_dualstack_ipv6()
    return socket.create_server(address, family=family, dualstack_ipv6=both)


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost" or host.endswith(".localhost")


def names_this_machine(header: str, own_name: str) -> bool:
    """Whether a Host header is one that a foreign site, by pointing its name at loopback, cannot cause.

    Any port passes, since a tunnel changes it.
    """
    match = re.fullmatch(rf"(?:{_HOST})(?::\d*)?", header.lower(), re.A)
    host = (match["six"] or match["name"]).removesuffix(".") if match else ""
    return host == own_name or is_loopback(host)
