"""The server's process: `python -m lorafast.outputs.web HOST PORT`.

It prints `port N` once it listens, or else the reason, and ends when its standard input does.
"""

import os
import signal
import sys

from lorafast.outputs.web.address import listening_socket

# With this niceness, a busy server gets about a tenth of a core that it shares with the receiver.
_NICENESS = 10


def main(host: str, port: int) -> None:
    # A terminal or a service manager signals both processes. The receiver's last packets are still shown.
    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT":
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        listener = listening_socket(host, port)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        print(os.strerror(number) if number > 0 else getattr(error, "strerror", error), flush=True)
        return
    print("port", listener.getsockname()[1], flush=True)
    # The receiver has waited only for that line, and not for the slow import.
    from lorafast.outputs.web.routes import serve

    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    serve(listener, host, sys.stdin.fileno())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
