#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Allocations that fail, by the debug kernel's fault injection.

The runner's kmemleak scan finds what an error path has left behind.
"""

import collections
import contextlib
import errno
import fcntl
import itertools
import os
import random
import select
import socket
import subprocess
import termios
import time
from pathlib import Path
from stat import S_IFSOCK
from unittest import mock

from lib import DURATION, PATIENCE, SEED, adoption, caches, cli, ktap, load, module, wait_until
from lib.cache import NO_MEMORY, CacheTest, stat, wait_for_rise, wait_for_stat
from lib.client import Client, storage_command

DEBUGFS = Path("/sys/kernel/debug")
STRIPPED = "/tmp/faults_test.ko"
UNIX_PATH = Path("/tmp/faults_test.socket")
IOC_PAUSE, IOC_RESUME = 0xC654, 0xC655


@contextlib.contextmanager
def injecting(kind, **settings):
    """Fail allocations of one kind, in tasks that have make-it-fail set."""
    settings = {"task_filter": "Y", "ignore_gfp_wait": "N", "times": -1} | settings
    files = {DEBUGFS / kind / name.replace("_", "-"): value for name, value in settings.items()}
    with contextlib.ExitStack() as stack:
        for file, value in files.items():
            stack.callback(file.write_text, "1" if file.name == "times" else file.read_text())
            file.write_text(str(value))
        yield


def threads(*prefixes):
    found = []
    for name in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(OSError):
            if name.read_text().startswith(prefixes):
                found.append(name.parent)
    return found


@contextlib.contextmanager
def kernel_threads_exposed():
    """Yield a function that exposes new workers too.

    They could inherit that from kthreadd, but it warns when its own allocations fail.
    """
    def mark(value="1"):
        for thread in threads("kworker", "segcache"):
            with contextlib.suppress(OSError):
                (thread / "make-it-fail").write_text(value)

    mark()
    try:
        yield mark
    finally:
        mark("0")


class StartUp(CacheTest):
    # Few classes, because each adds the same hundred allocations for its files in sysfs.
    # Nine shards take every step that one takes, and a second pair of threads.
    PARAMETERS = dict(growth_factor=100, chunk_size=8000, track_sizes=1, listen="127.0.0.1,::1",
                      unix_socket=UNIX_PATH, shards=9)
    TRACES = [module.SYSFS, UNIX_PATH, DEBUGFS / "segcache", Path("/sys/kernel/segcache"),
              Path("/dev/segcache"), Path("/proc/driver/segcache")]
    NEVER = 10**6

    def setUp(self):
        # Most of the time of a load would go to reading the debugging information.
        subprocess.check_call(["objcopy", "--strip-debug", os.environ["SEGCACHE_KO"], STRIPPED])
        self.addCleanup(os.remove, STRIPPED)
        self.addCleanup(lambda: module.is_loaded() and module.unload())
        self.enterContext(mock.patch.dict(os.environ, SEGCACHE_KO=STRIPPED))
        # When a large allocation fails, so does the next small one, which is its fallback's.
        self.enterContext(injecting("fail_page_alloc", min_order=2))
        self.enterContext(injecting("failslab", probability=100))
        self.countdown, self.exposed = (
            self.enterContext(open(f"/proc/thread-self/{name}", "r+b", buffering=0)).fileno()
            for name in ("fail-nth", "make-it-fail"))

    def disarm(self):
        """Return what is left of the countdown, which may run out in a copy from these calls."""
        for _ in range(2):
            with contextlib.suppress(OSError):
                os.pwrite(self.exposed, b"0", 0)
                left = int(os.pread(self.countdown, 20, 0))
                os.pwrite(self.countdown, b"0", 0)
                return left
        self.fail("the injection cannot be turned off")

    def attempt(self, nth, action):
        """Fail the nth allocation. Return the action's errno or 0, and the allocations counted."""
        (DEBUGFS / "failslab/times").write_text("1")
        os.pwrite(self.countdown, b"%d" % nth, 0)
        os.pwrite(self.exposed, b"1", 0)
        try:
            action()
            code = 0
        except OSError as error:
            code = error.errno
        finally:
            left = self.disarm()
        return code, nth - left

    def try_load(self, nth, **parameters):
        code, counted = self.attempt(nth, lambda: module.load(**self.PARAMETERS | parameters))
        if not code:
            with Client() as client:
                client.set("k", "v")
            module.unload()
        self.assertEqual([path for path in self.TRACES if path.exists()], [], nth)
        return code, counted

    def schedule(self, first, last):
        """Return allocations from both ends inwards, since those between are all sysfs's.

        The long form takes every one for as long as it has time, and the quick form a sample.
        """
        order = sorted(range(first, last + 1), key=lambda nth: min(nth - first, 2 * (last - nth)))
        deadline = time.monotonic() + DURATION
        if DURATION:
            return itertools.takewhile(lambda _: time.monotonic() < deadline, order)
        return random.Random(SEED).sample(order[:240], 240)

    def test_each_allocation_fails_in_turn_and_all_is_undone(self):
        self.try_load(self.NEVER)
        # Those of the kernel's loader come first. A load that is refused at once counts them,
        # and the few that it takes to give up.
        first = self.try_load(self.NEVER, hot_lru_pct=79)[1] - 40
        last = self.try_load(self.NEVER)[1]
        log, outcomes = module.KernelLog(), collections.Counter()
        for nth in self.schedule(first, last):
            outcomes[errno.errorcode.get(self.try_load(nth)[0], "loaded")] += 1
            log.read()
            # Which allocations a load survives varies, so the sample goes on until some did not.
            if not DURATION and outcomes.total() >= 12 and outcomes["ENOMEM"] > 2:
                break
        causes = collections.Counter(line for line in log.read().splitlines() if "segcache" in line)
        ktap.comment(f"{outcomes.total()} of {last - first + 1} allocations: {dict(outcomes)}")
        ktap.comment("\n".join(f"{count} x {cause}" for cause, count in causes.items()))
        self.assertGreater(outcomes["ENOMEM"], 2)
        self.assertEqual(self.try_load(self.NEVER)[0], 0)
        self.assertEqual(threads("segcache"), [])

    def test_each_allocation_of_a_new_cache_fails_in_turn_and_all_is_undone(self):
        def traces():
            return [*caches.running(), *Path("/dev").glob("segcache*"), *threads("segcache_"),
                    *Path("/proc/driver").glob("segcache*"), *DEBUGFS.glob("segcache/caches/*")]

        caches.mount_cgroups()
        (caches.CGROUPS / "faults").mkdir(exist_ok=True)
        module.load(default_cache=0)
        outcomes = collections.Counter()
        with caches.creator() as create:
            # The first two would be this program's own copy and the request's datagram.
            for nth in itertools.count(2):
                code, counted = self.attempt(nth, lambda: create(
                    "new", growth_factor=100, chunk_size=8000, cgroup="/faults", port=0))
                outcomes[errno.errorcode.get(code, "made")] += 1
                # The answer can be lost too.
                if caches.running():
                    self.assertTrue(caches.end("new"))
                self.assertEqual(traces(), [], nth)
                if counted < nth:
                    break
        ktap.comment(str(dict(outcomes)))
        self.assertEqual(code, 0)
        self.assertGreater(outcomes["ENOMEM"], 100)

    def test_a_stale_socket_file_is_never_said_to_be_in_use(self):
        module.load(paused=1, port=0, unix_socket=UNIX_PATH)
        device = os.open("/dev/segcache", os.O_RDWR | os.O_EXCL)
        self.addCleanup(os.close, device)
        codes = set()
        # The first would be the copy in the write that turns the injection on.
        for nth in itertools.count(2):
            UNIX_PATH.unlink(missing_ok=True)
            os.mknod(UNIX_PATH, S_IFSOCK | 0o600)
            code, counted = self.attempt(nth, lambda: fcntl.ioctl(device, IOC_RESUME, 0))
            codes.add(code)
            fcntl.ioctl(device, IOC_PAUSE, 0)
            if counted < nth:
                break
        self.assertLessEqual({0, errno.ENOMEM}, codes)
        self.assertNotIn(errno.EADDRINUSE, codes)


class UnderLoad(CacheTest):
    def test_without_any_page_stores_are_refused_until_there_is_one(self):
        self.start()
        self.client.get("buffers")
        with kernel_threads_exposed() as expose, \
                injecting("fail_page_alloc", min_order=0, ignore_gfp_highmem="N", probability=100):
            self.assertEqual(load.run("set", count=10, batch=1, faults=1).refused, 10)
            refusals = stat("store_no_memory")
            expose()
            self.client.send(storage_command("set", "k", "v"))
            wait_for_stat("store_no_memory", lambda now: now > refusals)
        self.assertEqual(self.client.line(), NO_MEMORY)
        self.client.set("k", "v")

    def test_without_contiguous_pages_it_grows_from_single_ones(self):
        self.start()
        values = dict(count=300, size=1000, size_max=100_000)
        with injecting("fail_page_alloc", min_order=4, probability=100):
            load.store(**values, faults=1)
        self.assertEqual(stat("slabs_mapped") * self.page_size(), stat("total_malloced"))
        self.assertEqual(load.hits(**values), 300)
        module.set_parameter("memory_mb", 2)
        self.assertLessEqual(stat("total_malloced"), 2 * 2**20)

    def test_a_save_takes_only_memory_that_is_free(self):
        """Only allocations that cannot wait fail here. Any other could wake the OOM killer."""
        def expose():
            Path("/proc/self/make-it-fail").write_text("1")

        self.start()
        self.client.set("k", "v")
        with injecting("fail_page_alloc", min_order=0, ignore_gfp_wait="Y", ignore_gfp_highmem="N",
                       probability=100, verbose=0):
            self.assertIn("memory", cli.error("save", "-", preexec_fn=expose))
        self.assertTrue(cli.run("save", "-").stdout)

    def visit(self):
        """A new client is served or turned away, but never told anything untrue."""
        with contextlib.suppress(ConnectionError), Client() as client:
            # The reset that ends a connection needs memory too. A probe draws another.
            client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 1)
            value = random.randbytes(20_000)
            client.send(storage_command("set", "visitor", value) + b"get visitor\r\nquit\r\n")
            replies = b"".join(iter(lambda: client.socket.recv(2**16), b""))
            whole = b"STORED\r\nVALUE visitor 0 20000\r\n" + value + b"\r\nEND\r\n"
            served = replies.partition(b"SERVER_ERROR out of memory")[0]
            self.assertTrue(whole.startswith(served) or served == b"STORED\r\nEND\r\n", served[:80])

    def test_random_failures_give_errors_and_never_a_wrong_byte(self):
        self.fail_at_random(shards=1)

    def test_so_they_do_with_several_shards(self):
        self.fail_at_random(shards=5)

    def fail_at_random(self, shards):
        self.start(memory_mb=16, shards=shards)
        deadline = time.monotonic() + DURATION / 8
        stress = load.Background("stress", count=4096, size=12, size_max=100_000, batch=8, faults=1)
        with stress, kernel_threads_exposed() as expose, injecting("failslab", probability=10), \
                injecting("fail_page_alloc", min_order=0, probability=20):
            for number in itertools.count():
                if number >= 4 and time.monotonic() > deadline:
                    break
                module.set_parameter("memory_mb", 16 if number % 2 else 2)
                module.set_parameter("softirq", number // 2 % 2)
                expose()
                self.visit()
                stress.check()
                wait_for_rise("cmd_get", 100)
        # A page is tried for some twenty times, so chance alone seldom denies one.
        module.set_parameter("memory_mb", 32)
        with injecting("failslab", probability=100), \
                injecting("fail_page_alloc", min_order=4, probability=100):
            load.run("set", prefix="outage", count=10_000, size=100, faults=1)
        ktap.comment(f"{vars(stress.tally)}\n{stat('malloc_fails')} pages and "
                     f"{stat('read_buf_oom')} buffers could not be had")
        self.assertTrue(stress.tally.hits and stat("malloc_fails"))
        self.client.set("k", "v")
        wait_for_stat("curr_connections", lambda connections: connections == 1)
        wait_for_stat("conn_buffer_bytes", lambda held: held == 0)
        self.assertEqual((stat("upload_bytes"), stat("pinned_bytes")), (0, 0))


def fail_in_workers(nth):
    for thread in threads("kworker"):
        with contextlib.suppress(OSError):
            (thread / "fail-nth").write_text(str(nth))


class InsideTls(CacheTest):
    """The checkers allocate too, so it takes luck, and minutes, to hit the right allocation."""

    def setUp(self):
        super().setUp()
        self.start()
        self.gate = self.enterContext(adoption.GateHandle())

    def connect(self):
        """Make self.peer a new client with TLS, and return both ends of its connection."""
        client, server = adoption.tcp_pair()
        self.peer = self.enterContext(adoption.Peer(client))
        adoption.set_keys(client)
        adoption.set_keys(server)
        self.gate.adopt(self.enterContext(server))
        return client, server

    def test_a_request_that_tls_had_no_memory_to_decrypt_is_not_run(self):
        def is_cut_off():
            self.client.set("n", "0")
            self.connect()[1].close()
            self.peer.command("mn")
            fail_in_workers(next(turns))
            try:
                self.peer.send("incr n 1\r\n")
                return self.peer.is_closed()
            finally:
                fail_in_workers(0)

        turns = itertools.cycle(range(1, 6))
        with injecting("failslab"):
            wait_until(is_cut_off, "a decryption to fail", 10 * PATIENCE, interval=0)
        self.assertEqual(self.client.get("n"), b"0")

    def test_a_tls_record_that_tcp_had_no_memory_for_is_sent_later(self):
        def is_stuck_inside_tls():
            """TLS reports the reply as sent. Each try fails another allocation of the turn."""
            client, server = self.connect()
            written = stat("bytes_written") + len(self.peer.command("mn") + b"\r\n")
            wait_for_stat("bytes_written", lambda now: now >= written)
            fail_in_workers(next(turns))
            try:
                self.peer.send("mn\r\n")
                stuck = (not select.select([client], [], [], 0.2)[0]
                         and stat("bytes_written") > written
                         and not any(fcntl.ioctl(server, termios.TIOCOUTQ, bytes(4)))
                         and not select.select([client, server], [], [], 0)[0])
            finally:
                fail_in_workers(0)
            return stuck

        turns = itertools.cycle(range(1, 16))
        with injecting("failslab"):
            wait_until(is_stuck_inside_tls, "a reply to be held up", 10 * PATIENCE, interval=0)
        self.assertEqual(self.peer.line(), b"MN")


if __name__ == "__main__":
    module.main()
