#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What one client's load costs the host and the other clients, in a small guest with one CPU."""

import io
import os
import re
import resource
import selectors
import socket
import subprocess
import sys
import time

from lib import PATIENCE, daemon, ktap, load, memory, module, tracing, wait_until
from lib.cache import MIB, CacheTest, stat
from lib.client import Client

MEMCACHED_PORT = 11311
UNIX_PATH = "/tmp/crowd_test.socket"

# An eviction takes under 1,000 instructions.
EVICTIONS_MAX = 1000


class UnreadReplies(CacheTest):
    def setUp(self):
        resource.setrlimit(resource.RLIMIT_NOFILE, (30_000, 30_000))
        self.start(max_conns=30_000, backlog=4096)

    def crowd(self, count, port=11211):
        return [self.enterContext(socket.create_connection(("127.0.0.1", port), PATIENCE))
                for _ in range(count)]

    def cost_of_a_reply(self, port, size, count=400):
        with Client(port) as client:
            client.set("k", bytes(size))
            crowd = self.crowd(count, port)
            wait_until(lambda: client.stats()["curr_connections"] > count, "the crowd")
            before = memory.kernel_bytes()
            for each in crowd:
                each.sendall(b"get k\r\n")
            for each in crowd:
                each.recv(1, socket.MSG_PEEK)
            taken = memory.kernel_bytes() - before
            for each in crowd:
                each.close()
            wait_until(lambda: client.stats()["curr_connections"] < 5, "the crowd to leave")
        return taken / count

    def read_all(self, crowd, reply):
        """Side by side, as TCP drops what it has no memory for and resends ever later."""
        with selectors.DefaultSelector() as waiting:
            for each in crowd:
                waiting.register(each, selectors.EVENT_READ, io.BytesIO(reply))
            while waiting.get_map():
                ready = waiting.select(PATIENCE)
                self.assertTrue(ready, f"{len(waiting.get_map())} replies are missing")
                for (each, _, _, expected), _ in ready:
                    part = each.recv(len(reply))
                    self.assertTrue(part and part == expected.read(len(part)))
                    if expected.tell() == len(reply):
                        waiting.unregister(each)

    def test_one_costs_no_more_than_with_memcached(self):
        self.enterContext(daemon.serving(["memcached", "-u", "root", "-t", 1, "-l", "127.0.0.1",
                                          "-p", MEMCACHED_PORT], MEMCACHED_PORT))
        for size in 5000, 20_000:
            ours, theirs = (self.cost_of_a_reply(port, size) for port in (11211, MEMCACHED_PORT))
            ktap.comment(f"{size} bytes take {ours:.0f}, and with memcached {theirs:.0f}")
            self.assertLess(ours, 1.2 * theirs)

    def test_six_thousand_kill_nobody(self):
        self.ask_before_anybody_reads(6000, 20_000)

    def test_nor_do_more_than_the_host_has_room_for(self):
        self.ask_before_anybody_reads(5000, 60_000)

    def ask_before_anybody_reads(self, count, size):
        value = bytes(size)
        reply = b"VALUE k 0 %d\r\n%s\r\nEND\r\n" % (size, value)
        self.client.set("k", value)
        crowd = self.crowd(count)
        kills = memory.vmstat("oom_kill")
        for each in crowd:
            each.sendall(b"get k\r\n")
        ktap.comment(f"{stat('get_hits')} are answered, and "
                     f"{memory.meminfo()['MemAvailable'] // MIB} MiB are still available")
        self.read_all(crowd, reply)
        self.assertEqual((memory.vmstat("oom_kill"), stat("stall_kicks")), (kills, 0))


class LargeStores(CacheTest):
    UPLOADS = """
import socket, threading
# A value that was stored early would be evicted in place of the small items.
all_sent = threading.Barrier(6)
def store(key):
    with socket.create_connection(("127.0.0.1", 11211)) as link:
        link.sendall(b"set %d 0 0 1000000\\r\\n%s" % (key, bytes(1000000)))
        all_sent.wait()
        link.sendall(b"\\r\\n")
        assert link.recv(8) == b"STORED\\r\\n"
for key in range(6):
    threading.Thread(target=store, args=[key]).start()
"""

    def test_a_get_in_softirq_does_not_wait_for_their_evictions(self):
        self.start()
        self.assert_no_long_wait(self.client, self.arrival())

    def test_nor_does_one_on_a_worker(self):
        self.start(softirq=0)
        self.assert_no_long_wait(self.client, self.arrival())

    def test_nor_one_on_a_unix_socket(self):
        """The client runs its own get, so it must not lose the CPU just for having used it."""
        self.start(unix_socket=UNIX_PATH)
        self.addCleanup(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
        self.assert_no_long_wait(self.enterContext(Client(path=UNIX_PATH)),
                                 {"syscalls/sys_enter_sendto": f"common_pid == {os.getpid()}"},
                                 between_gets=lambda: time.sleep(0.001))

    def arrival(self):
        port = self.client.socket.getsockname()[1]
        return {"tcp/tcp_probe": f"sport == 11211 && dport == {port} && data_len > 0"}

    def assert_no_long_wait(self, client, arrival, between_gets=lambda: None):
        load.store(count=500_000, size=100)
        events = arrival | {"segcache/segcache_get": "key_len == 5",
                            "segcache/segcache_evict": "size > 0"}
        with tracing.recording(events):
            (tracing.INSTANCE / "buffer_size_kb").write_text("8192")
            with subprocess.Popen([sys.executable, "-Sc", self.UPLOADS]) as uploads:
                while uploads.poll() is None:
                    self.assertIsNone(client.get("other"))
                    between_gets()
            trace = re.findall(r": (tcp_probe|sys_sendto|segcache_get|segcache_evict)\b",
                               (tracing.INSTANCE / "trace").read_text())
        self.assertEqual((stat("cmd_set"), stat("store_no_memory")), (500_006, 0))
        waits = re.findall(r"[ps](e*)g", "".join(name.partition("_")[2][0] for name in trace))
        longest = max(map(len, waits))
        evictions = trace.count("segcache_evict")
        ktap.comment(f"{len(waits)} gets waited for at most {longest} of {evictions} evictions")
        self.assertGreater(evictions, 10 * EVICTIONS_MAX)
        self.assertLess(longest, EVICTIONS_MAX)


if __name__ == "__main__":
    module.main()
