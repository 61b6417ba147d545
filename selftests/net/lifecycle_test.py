#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Unloading and CPU hotplug while clients are at work.

The runner's kmemleak scan, on the debug kernel, finds what is too small to show here.
"""

import contextlib
import itertools
import os
import socket
import time
import unittest
from pathlib import Path

from lib import DURATION, ktap, memory, module, wait_until
from lib.client import Client, storage_command
from lib.traffic import Traffic

DEBUG = os.environ.get("SEGCACHE_KERNEL") == "debug"
UNIX_PATH = "/tmp/lifecycle_test.socket"


def repetitions(least):
    """Count to `least`, and in the long form on until a third of the time is up."""
    deadline = time.monotonic() + DURATION / 3
    return itertools.takewhile(lambda i: i < least or time.monotonic() < deadline,
                               itertools.count())


class Unloading(unittest.TestCase):
    def cycle(self, count):
        with (Traffic(3, interruptible=True) as tcp,
              Traffic(1, interruptible=True, pause=0.01, path=UNIX_PATH) as unix):
            for _ in count:
                with module.loaded(unix_socket=UNIX_PATH):
                    tcp.wait_for_progress(1)
                    unix.wait_for_progress(1)

    def test_cycles_under_traffic_lose_no_memory(self):
        sockets = memory.tcp_sockets()
        self.cycle(range(2))
        before = memory.kernel_bytes()
        self.cycle(repetitions(3 if DEBUG else 100 if DURATION else 20))
        wait_until(lambda: memory.tcp_sockets() <= sockets, "the sockets to be freed")
        if not DEBUG:
            wait_until(lambda: memory.kernel_bytes() - before < 2**20, "memory to come back")
            ktap.comment(f"kernel memory changed by {(memory.kernel_bytes() - before) // 1024} KiB")

    def test_with_clients_in_every_state(self):
        requests = {
            b"": "conn_new_cmd",
            b"get k": "conn_read",
            b"get " + b"key " * 100_000: "conn_read",
            storage_command("set", "cut", bytes(500_000))[:100_000]: "conn_nread",
            b"get large\r\n" * 100: "conn_mwrite",
            b"lru_crawler metadump all\r\n" * 100: "conn_mwrite",
            b"get large\r\nquit\r\n": "conn_closing",
        }
        sockets = memory.tcp_sockets()
        with module.loaded(stall_timeout=3600), Client() as observer:
            observer.set("large", bytes(500_000))
            observer.set_many({f"{i:0250}": "" for i in range(1000)})
            clients = [self.enterContext(Client()) for _ in requests]
            for client, request in zip(clients, requests):
                client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
                client.send(request)
            for client, expected in zip(clients, requests.values()):
                wait_until(lambda: observer.state_of(client) == expected,
                           f"a connection to reach {expected}")
        for client in clients:
            with client, contextlib.suppress(ConnectionResetError):
                while client.socket.recv(2**20):
                    pass
        wait_until(lambda: memory.tcp_sockets() <= sockets, "the sockets to be freed")


class Hotplug(unittest.TestCase):
    def test_cpus_go_and_return_under_load(self):
        switches = sorted(Path("/sys/devices/system/cpu").glob("cpu[1-9]*/online"))
        self.assertEqual(len(switches), os.cpu_count() - 1)

        def switch_all(state):
            for switch in switches:
                switch.write_text(state)
                traffic.wait_for_progress()

        self.addCleanup(lambda: [switch.write_text("1") for switch in switches])
        for switch in switches:
            switch.write_text("0")
        with module.loaded(), Traffic(connections=16, sizes=(10, 100, 30_000)) as traffic:
            traffic.wait_for_progress()
            for _ in repetitions(3):
                switch_all("1")
                switch_all("0")


if __name__ == "__main__":
    module.main()
