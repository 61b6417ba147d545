# SPDX-License-Identifier: GPL-2.0
"""An interactive shell in a guest, on the user's terminal."""

import contextlib
import os
import select
import shutil
import termios
import tty
from collections.abc import Iterator

from .guest import Guest

_STDIN, _STDOUT = 0, 1
_END_OF_FILE = b"\x04"
_POLL_SECONDS = 0.2


@contextlib.contextmanager
def _raw_input() -> Iterator[None]:
    """Pass every key on as it is typed, Ctrl-C included."""
    if not os.isatty(_STDIN):
        yield
        return
    saved = termios.tcgetattr(_STDIN)
    tty.setraw(_STDIN, termios.TCSANOW)
    try:
        yield
    finally:
        termios.tcsetattr(_STDIN, termios.TCSADRAIN, saved)


def shell(guest: Guest) -> int:
    """Relay between the user and a shell until that ends, and return its status."""
    columns, rows = shutil.get_terminal_size()
    job = guest.spawn(f"exec <>/dev/hvc0 >&0 2>&0; stty cols {columns} rows {rows}; "
                      r"PS1='guest:\w\$ ' setsid --ctty --wait bash --norc -i",
                      {"TERM": os.environ.get("TERM", "linux")})
    screen = guest.terminal.fileno()
    # Input that comes before the first prompt would be lost.
    sources = [screen]
    input_ended = False
    with _raw_input():
        while True:
            ready = select.select(sources, [], [], _POLL_SECONDS)[0]
            if screen in ready and (output := os.read(screen, 65536)):
                os.write(_STDOUT, output)
                sources = [screen] if input_ended else [screen, _STDIN]
            elif job.ended():
                return job.wait().status
            if _STDIN in ready:
                keys = os.read(_STDIN, 1024)
                guest.terminal.sendall(keys)
                if not keys:
                    input_ended, sources = True, [screen]
            elif input_ended and not ready:
                # Repeated, because a command may take it before the shell does.
                guest.terminal.sendall(_END_OF_FILE)
