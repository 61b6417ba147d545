# SPDX-License-Identifier: GPL-2.0
"""Running a server from Debian on this machine's loopback address for the length of a test."""

import contextlib
import socket
import subprocess

from . import wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def serving(command, port):
    """Run `command` for a block, which starts once it listens on `port`."""
    def listens():
        assert process.poll() is None, f"{command[0]} ended with status {process.returncode}"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(list(map(str, command))) as process:
        try:
            wait_until(listens, f"{command[0]} to listen")
            yield
        finally:
            process.kill()
