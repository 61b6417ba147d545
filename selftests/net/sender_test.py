#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Requests on a Unix socket, which are answered inside the client's send()."""

import contextlib
import errno
import os
import random
import re
import socket
import struct
import subprocess
import time
import unittest
from pathlib import Path

from lib import KERNEL, SEED, adoption, module, tracing, uring, wait_until
from lib.cache import MIB, CacheTest, stat, wait_for_rise, wait_for_stat
from lib.caches import CGROUPS, mount_cgroups
from lib.client import Client, storage_command

PATH = "/tmp/sender_test.socket"
SO_PASSRIGHTS = 83
MISS = b"END\r\n"


def hit(value, key=b"k"):
    return b"VALUE %s 0 %d\r\n%s\r\nEND\r\n" % (key, len(value), value)


class SenderTest(CacheTest):
    def setUp(self):
        self.start(unix_socket=PATH)
        self.random = random.Random(SEED)

    def connect(self):
        """Return a socket that never waits, once its connection is idle."""
        link = self.enterContext(socket.socket(socket.AF_UNIX))
        link.connect(PATH)

        def is_served_at_once():
            workers, senders = stat("worker_runs"), stat("sender_runs")
            link.sendall(b"mn\r\n")
            self.assertEqual(link.recv(4), b"MN\r\n")
            time.sleep(0.01)
            return (stat("worker_runs"), stat("sender_runs")) == (workers, senders + 1)

        wait_until(is_served_at_once, "a request to be run by its sender", interval=0)
        link.setblocking(False)
        return link


class Answers(SenderTest):
    def test_the_reply_is_there_when_send_returns(self):
        values = {b"%d" % size: self.random.randbytes(size) for size in (0, 100, 16384, 61440)}
        self.client.set_many(values)
        link = self.connect()
        before = stat("worker_runs")
        for key, value in values.items():
            link.send(b"get %s\r\n" % key)
            self.assertTrue(link.recv(2**16) == hit(value, key), key)
        link.send(storage_command("set", "100", bytes(100)) + b"get 100\r\n")
        self.assertEqual(link.recv(2**16), b"STORED\r\n" + hit(bytes(100), b"100"))
        self.assertEqual(stat("worker_runs"), before)

    def test_the_clients_own_task_does_the_work_unless_that_is_switched_off(self):
        self.connect()
        client = self.enterContext(Client(path=PATH))
        self.enterContext(tracing.recording({"segcache/segcache_get": "key_len > 0"}))

        def is_run_here():
            (tracing.INSTANCE / "trace").write_text("")
            client.get("k")
            trace = (tracing.INSTANCE / "trace").read_text()
            [task] = re.findall(r"-(\d+) .* segcache_get:", trace)
            return int(task) == os.getpid()

        wait_until(is_run_here, "a get to run in this task")
        module.set_parameter("in_sender", 0)
        self.assertFalse(any(is_run_here() for _ in range(10)))

    def test_a_request_that_is_spliced(self):
        link = self.connect()
        reader, writer = os.pipe()
        with open(reader, "rb"), open(writer, "wb"):
            os.splice(reader, link.fileno(), os.write(writer, b"get k\r\n"))
        self.assertEqual(link.recv(100), MISS)

    def test_an_urgent_byte_is_skipped(self):
        link = self.connect()
        link.send(b"get k\r\n!", socket.MSG_OOB)
        self.assertEqual(link.recv(100), MISS)
        link.settimeout(self.client.socket.gettimeout())
        link.send(b"mn\r\n")
        self.assertEqual(link.recv(100), b"MN\r\n")

    def test_a_client_that_never_reads_loses_no_reply(self):
        values = {b"%d" % number: self.random.randbytes(30_000 + number) for number in range(30)}
        self.client.set_many(values)
        link = self.connect()
        for key in values:
            link.send(b"get %s\r\n" % key)
        wait_for_stat("conn_buffer_bytes", bool)
        self.assertEqual(stat("pinned_bytes"), 0)
        expected = b"".join(hit(value, key) for key, value in values.items())
        self.assertTrue(adoption.Peer(link).read(len(expected)) == expected)

    def test_a_client_that_has_stopped_reading_gets_no_signal(self):
        self.connect()
        script = ("import signal, socket, time; signal.signal(signal.SIGPIPE, signal.SIG_DFL)\n"
                  f"link = socket.socket(socket.AF_UNIX); link.connect('{PATH}')\n"
                  "link.send(b'mn\\r\\n'); link.recv(4); time.sleep(0.2)\n"
                  "link.shutdown(socket.SHUT_RD); time.sleep(0.2); link.send(b'mn\\r\\n')")
        self.assertEqual(subprocess.run(["python3", "-Sc", script]).returncode, 0)

    def test_a_reply_never_has_the_clients_credentials(self):
        link = self.connect()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        link.settimeout(self.client.socket.gettimeout())
        link.send(b"get k\r\n")
        reply, [(_, _, credentials)], *_ = link.recvmsg(100, 100)
        self.assertEqual(reply, MISS)
        self.assertNotEqual(struct.unpack("iII", credentials)[0], os.getpid())

    def test_nor_if_an_adopted_listener_asks_for_them(self):
        with socket.socket(socket.AF_UNIX) as listener, adoption.GateHandle() as gate:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
            listener.bind("\0sender_test")
            listener.listen()
            gate.adopt(listener)
        with Client(path="\0sender_test") as client:
            self.assertEqual([client.get("k") for _ in range(10)], [None] * 10)
        self.assertEqual(stat("sender_runs"), 0)

    def test_a_descriptor_is_refused_or_closed_by_its_sender(self):
        link = self.connect()
        reader, writer = os.pipe2(os.O_NONBLOCK)
        self.addCleanup(os.close, reader)
        try:
            socket.send_fds(link, [b"get k\r\n"], [writer])
            is_refused = False
        except PermissionError:
            is_refused = True
            link.send(b"get k\r\n")
        os.close(writer)
        self.assertEqual((link.recv(100), os.read(reader, 1)), (MISS, b""))
        try:
            can_refuse = bool(link.getsockopt(socket.SOL_SOCKET, SO_PASSRIGHTS))
        except OSError as error:
            self.assertEqual(error.errno, errno.ENOPROTOOPT)
            can_refuse = False
        self.assertEqual(is_refused, can_refuse)

    def test_an_adopted_socket_is_left_to_the_workers(self):
        ours, theirs = socket.socketpair()
        with adoption.GateHandle() as gate, theirs, adoption.Peer(ours) as client:
            gate.adopt(theirs)
            self.assertEqual([client.get("k") for _ in range(10)], [None] * 10)
        self.assertEqual(stat("sender_runs"), 0)


class WithLoad(SenderTest):
    def hammer(self, *options, cgroup=None):
        """Start a client that checks each reply, and sends its next request at once."""
        words = [f"--socket={PATH}", "--keys=8", *options]
        subprocess.run(["segload", "set", *words], check=True, capture_output=True)
        process = self.enterContext(subprocess.Popen(
            ["segload", "run", "--millis=3600000", *words], stderr=subprocess.DEVNULL,
            preexec_fn=cgroup and (lambda: (cgroup / "cgroup.procs").write_text("0"))))
        self.addCleanup(process.kill)
        return process

    def cgroup(self, controller="memory"):
        mount_cgroups()
        (CGROUPS / "cgroup.subtree_control").write_text(f"+{controller}")
        folder = CGROUPS / "sender_test"
        folder.mkdir()

        def remove():
            with contextlib.suppress(OSError):
                folder.rmdir()
            return not folder.exists()

        self.addCleanup(wait_until, remove, "the cgroup to be empty")
        return folder


class Fates(WithLoad):
    def test_its_cgroup_pays_for_neither_replies_nor_items(self):
        cgroup = self.cgroup()
        self.client.set("k", bytes(60_000))
        links = [self.connect() for _ in range(50)]
        self.addCleanup((CGROUPS / "cgroup.procs").write_text, "0")
        (cgroup / "cgroup.procs").write_text("0")
        before = stat("sender_runs")
        for link in links:
            link.send(b"get k\r\n")
        self.assertEqual(stat("sender_runs"), before + len(links))
        with Client(path=PATH) as client:
            for number in range(300):
                client.set(number, bytes(10_000))
        kernel = re.search(r"^kernel (\d+)", (cgroup / "memory.stat").read_text(), re.M)
        self.assertLess(int(kernel[1]), MIB)

    def test_one_that_is_frozen_or_killed_holds_nothing(self):
        cgroup = self.cgroup()
        for _ in range(5):
            self.hammer("--value-size=60000", cgroup=cgroup)
            for _ in range(5):
                wait_for_rise("sender_runs", 20)
                (cgroup / "cgroup.freeze").write_text("1")
                wait_until(lambda: "frozen 1" in (cgroup / "cgroup.events").read_text(),
                           interval=0.01)
                wait_for_stat("pinned_bytes", lambda pinned: not pinned)
                (cgroup / "cgroup.freeze").write_text("0")
            (cgroup / "cgroup.kill").write_text("1")
            wait_for_stat("curr_connections", lambda count: count == 1)
        self.assertEqual((stat("pinned_bytes"), stat("conn_buffer_bytes")), (0, 0))

    def test_an_unload_waits_for_senders(self):
        if (preemption := Path("/sys/kernel/debug/sched/preempt")).exists() and KERNEL != "rt":
            mode = re.search(r"\((\w+)\)", preemption.read_text())[1]
            self.addCleanup(preemption.write_text, mode)
            preemption.write_text("full")
        for _ in range(5):
            senders = [self.hammer("--workers=4"), self.hammer("--workers=2", "--reconnect=1")]
            wait_for_stat("curr_connections", lambda count: count >= 4)
            wait_for_rise("sender_runs", 200)
            module.unload()
            self.assertEqual([sender.wait() for sender in senders], [1, 1])
            module.load(unix_socket=PATH)


class Distribution(WithLoad):
    """These need what the debug kernel is built without."""

    def test_a_request_through_io_uring(self):
        link = self.connect()
        for in_own_thread in False, True:
            self.assertEqual(uring.send(link, b"get k\r\n", in_own_thread), len("get k\r\n"))
            self.assertEqual(link.recv(100), MISS)

    def test_one_that_is_throttled_holds_up_nobody(self):
        """It is off the CPU for nearly all of each second, and uses the same keys."""
        cgroup = self.cgroup("cpu")
        sender = self.hammer("--value-size=60000", "--workers=4", cgroup=cgroup)
        wait_for_stat("curr_connections", lambda count: count == 5)
        (cgroup / "cpu.max").write_text("1000 1000000")
        other = self.enterContext(Client(path=PATH))
        value = other.get("0" * 18)

        def is_served_within_one_stop():
            before = stat("get_hits")
            self.assertTrue(other.get("0" * 18) == value)
            other.set("0" * 18, value)
            other.set_many({f"k{number}": bytes(100) for number in range(100)})
            return stat("get_hits") == before + 1

        wait_until(lambda: "nr_throttled 0" not in (cgroup / "cpu.stat").read_text())
        wait_until(is_served_within_one_stop, "others to be served while it cannot run")
        self.assertIsNone(sender.poll())
        (cgroup / "cpu.max").write_text("max")


def load_tests(loader, *_):
    cases = [Answers, Fates] if KERNEL == "debug" else [Answers, Fates, Distribution]
    return unittest.TestSuite(map(loader.loadTestsFromTestCase, cases))


if __name__ == "__main__":
    module.main()
