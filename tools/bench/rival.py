# SPDX-License-Identifier: GPL-2.0
"""Running a workload through a memcached of its own on this host's loopback."""

import contextlib
import os
import pwd
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from typing import BinaryIO, cast

from .replay import Case
from .results import BenchError
from .workloads import KEY_SIZE, VALUE_MAX

PATIENCE = 60


class Connection:
    def __init__(self, stream: BinaryIO, key_size: int) -> None:
        self._stream = stream
        self._key_size = key_size
        self._value = memoryview(bytes(VALUE_MAX))

    def _replies(self, count: int) -> list[bytes]:
        self._stream.flush()
        return [self._stream.readline().strip() for _ in range(count)]

    def stats(self, group: bytes = b"") -> dict[str, int]:
        self._stream.write(b"stats %s\r\n" % group)
        self._stream.flush()
        lines = []
        while (line := self._stream.readline()).startswith(b"STAT "):
            lines.append(line.decode().split())
        return {words[1]: int(words[2]) for words in lines if words[2].isdigit()}

    def missing(self, keys: Sequence[int]) -> list[int]:
        """An mg with no flags counts as a hit like any other, and spares sending the value."""
        self._stream.write(b"".join(b"mg %0*d\r\n" % (self._key_size, key) for key in keys))
        replies = self._replies(len(keys))
        if wrong := set(replies) - {b"HD", b"EN"}:
            raise BenchError(f"memcached answered a get with {wrong.pop()!r}")
        return [key for key, reply in zip(keys, replies) if reply == b"EN"]

    def store(self, sizes: dict[int, int]) -> int:
        """Return how many were refused."""
        fitting = {key: size for key, size in sizes.items() if size <= VALUE_MAX}
        for key, size in fitting.items():
            self._stream.write(b"set %0*d 0 0 %d\r\n" % (self._key_size, key, size))
            self._stream.write(self._value[:size])
            self._stream.write(b"\r\n")
        return len(sizes) - self._replies(len(fitting)).count(b"STORED")


def _connect(address: tuple[str, int], child: "subprocess.Popen[bytes]") -> socket.socket:
    deadline = time.monotonic() + PATIENCE
    while child.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(address, PATIENCE)
        time.sleep(0.02)
    raise BenchError("memcached did not start")


@contextlib.contextmanager
def memcached(memory_mb: int, key_size: int = KEY_SIZE) -> Iterator[Connection]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    with contextlib.ExitStack() as stack:
        child = stack.enter_context(subprocess.Popen(
            ["memcached", "-u", pwd.getpwuid(os.geteuid()).pw_name, "-l", address[0],
             "-p", str(address[1]), "-t", "1", "-m", str(memory_mb)]))
        stack.callback(child.kill)
        link = stack.enter_context(_connect(address, child))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stream = cast(BinaryIO, stack.enter_context(link.makefile("rwb", 1 << 16)))
        connection = Connection(stream, key_size)
        if connection.stats().get("pid") != child.pid:
            raise BenchError(f"another server has taken port {address[1]}")
        yield connection


def run(case: Case) -> dict[str, int]:
    """Make the gets and sets of a case, spread over its seconds since memcached's LRU is timed."""
    batches = list(case.workload.batches(case.batch))
    misses = refused = 0
    with memcached(case.memory_mb) as connection:
        start = time.monotonic()
        for number, keys in enumerate(batches):
            if (early := start + case.seconds * number / len(batches) - time.monotonic()) > 0:
                time.sleep(early)
            missed = connection.missing(keys)
            misses += len(missed)
            refused += connection.store({key: case.workload.sizes[key] for key in missed})
        return connection.stats() | connection.stats(b"slabs") | {"misses": misses,
                                                                  "refused": refused}
