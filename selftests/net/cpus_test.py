#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Which CPUs the cache uses. Every client here runs on CPU 0."""

import contextlib
import errno
import multiprocessing
import os
import select
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import module, tracing, wait_until
from lib.client import Client

ALL = set(range(os.cpu_count()))
THREADS = ("segcache_lru", "segcache_crawl", "segcache_pages")
CONNECTIONS = 32
SAMPLE = 10 * CONNECTIONS


@contextlib.contextmanager
def running(work, *arguments):
    process = multiprocessing.Process(target=work, args=arguments)
    process.start()
    try:
        yield
        assert process.is_alive(), f"{work.__name__} ended early"
    finally:
        process.kill()
        process.join()


def spin(cpu):
    """Leave `cpu` no idle time, but give way to all other work."""
    os.sched_setaffinity(0, {cpu})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while True:
        pass


def ask():
    """Keep a request under way on each connection, so that a slow CPU delays only its own."""
    sockets = {socket.fileno(): socket for socket in (Client().socket for _ in range(CONNECTIONS))}
    replies = select.epoll()
    for socket in sockets.values():
        socket.settimeout(None)
        replies.register(socket, select.EPOLLIN)
        socket.send(b"get k\r\n")
    while True:
        for number, _ in replies.poll():
            assert sockets[number].recv(100) == b"END\r\n"
            sockets[number].send(b"get k\r\n")


@contextlib.contextmanager
def saturated():
    """Keep CPU 0 busy, with requests on many connections."""
    with running(spin, 0), running(ask):
        yield


def gets_by_cpu():
    def count(cpu):
        # In one read, since each makes the text anew.
        with open(tracing.INSTANCE / f"per_cpu/cpu{cpu}/stats", "rb", buffering=0) as file:
            figures = dict(line.split(":") for line in file.read(4096).decode().splitlines())
        return int(figures["entries"]) + int(figures["overrun"])

    return [count(cpu) for cpu in sorted(ALL)]


def gets_during(action):
    before = gets_by_cpu()
    action()
    return [now - then for now, then in zip(gets_by_cpu(), before)]


def serving(gets=SAMPLE):
    """Wait for some more gets, and return the CPUs that served them."""
    goal = sum(gets_by_cpu()) + gets
    served = gets_during(lambda: wait_until(lambda: sum(gets_by_cpu()) >= goal, "requests"))
    return {cpu for cpu in ALL if served[cpu]}


def threads():
    pids = subprocess.check_output(["pgrep", "-x", f"({'|'.join(THREADS)})[0-9]*"]).split()
    # Eight shards share a maintainer and a crawler.
    assert len(pids) == len(THREADS) + 2 * ((int(module.parameter("shards")) - 1) // 8), pids
    return [int(pid) for pid in pids]


def wait_for_threads_on(cpus):
    """A thread looks where it may run when it wakes, and any change of a setting wakes it."""
    pids = threads()

    def there():
        with Client() as client:
            client.command("lru_crawler crawl all")
        module.set_parameter("verbosity", 0)
        return all(os.sched_getaffinity(pid) == cpus for pid in pids)

    wait_until(there, f"the threads to keep to {cpus}")


@contextlib.contextmanager
def isolated(cpu):
    """Put `cpu` in an isolated cpuset partition."""
    with contextlib.ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        subprocess.run(["mount", "-t", "cgroup2", "none", root], check=True)
        stack.callback(subprocess.run, ["umount", root], check=True)
        (root / "cgroup.subtree_control").write_text("+cpuset")
        stack.callback((root / "cgroup.subtree_control").write_text, "-cpuset")
        group = root / "isolated"
        group.mkdir()
        stack.callback(group.rmdir)
        (group / "cpuset.cpus").write_text(str(cpu))
        (group / "cpuset.cpus.partition").write_text("isolated")
        # Linux 6.1 lets every process out of its affinity when a partition changes.
        stack.callback(os.sched_setaffinity, 0, {0})
        stack.callback((group / "cpuset.cpus.partition").write_text, "member")
        assert (group / "cpuset.cpus.partition").read_text() == "isolated\n"
        os.sched_setaffinity(0, {0})
        yield


class CpuTest(unittest.TestCase):
    def setUp(self):
        self.addCleanup(os.sched_setaffinity, 0, ALL)
        os.sched_setaffinity(0, {0})

    def start(self, **parameters):
        # Or most requests would be answered where they arrive.
        self.enterContext(module.loaded(softirq=0, **parameters))
        self.enterContext(tracing.recording({"segcache/segcache_get": "key_len > 0"}))

    def assert_served_only_by(self, cpus):
        # A connection's first turn runs where it was accepted.
        serving()
        self.assertEqual(serving(gets=3 * SAMPLE), cpus)


class Spreading(CpuTest):
    def test_idle_cpus_help(self):
        self.start()
        with saturated():
            wait_until(lambda: 1 in serving(), "CPU 1 to help")


class Partitions(CpuTest):
    """For kernels that keep their unbound workers out of an isolated partition."""

    def test_one_that_is_made_before_the_load(self):
        with isolated(1):
            self.start()
            with saturated():
                self.assert_served_only_by({0})
        with saturated():
            wait_until(lambda: 1 in serving(), "CPU 1 to help again")

    def test_one_that_is_made_under_load(self):
        self.start()
        with saturated():
            wait_until(lambda: 1 in serving(), "CPU 1 to help")
            with isolated(1):
                self.assert_served_only_by({0})
                wait_for_threads_on({0})


class Tickless(CpuTest):
    """For a guest that was booted with nohz_full=1."""

    def test_the_cpu_is_left_alone(self):
        self.assertEqual(Path("/sys/devices/system/cpu/nohz_full").read_text(), "1\n")
        self.start()
        with saturated():
            self.assert_served_only_by({0})
        wait_for_threads_on({0})

    def test_unless_it_is_listed(self):
        self.start(cpus="1")
        wait_for_threads_on({1})


class List(CpuTest):
    def test_only_listed_cpus_help(self):
        self.start(cpus="0-0,0", shards=9)
        wait_for_threads_on({0})
        with saturated():
            self.assert_served_only_by({0})

    def test_requests_leave_an_unlisted_cpu(self):
        self.start(cpus="1")
        wait_for_threads_on({1})
        module.set_parameter("softirq", 1)
        with Client() as client:
            client.get_many(range(2000))
        with saturated():
            serving()
        self.assertEqual(gets_by_cpu()[0], 0)

    def test_the_list_outlasts_a_partition(self):
        self.start(cpus="1")
        with isolated(1):
            wait_for_threads_on({1})

    def test_clients_are_served_while_no_listed_cpu_is_online(self):
        switch = Path("/sys/devices/system/cpu/cpu1/online")
        self.start(cpus="1")
        with saturated():
            serving()
            self.addCleanup(switch.write_text, "1")
            switch.write_text("0")
            self.assert_served_only_by({0})
            switch.write_text("1")
            self.assert_served_only_by({1})
        wait_for_threads_on({1})

    def test_a_bad_list_fails_the_load(self):
        for cpus in ("one", "1-0", "0-", "-1", ",", "0,", "0-1-1", "0 1", "99999", "0-99999"):
            with self.subTest(cpus=cpus):
                log = module.KernelLog()
                with self.assertRaises(OSError) as refusal, module.loaded(cpus=cpus):
                    pass
                self.assertEqual(refusal.exception.errno, errno.EINVAL)
                self.assertIn("cpus must", log.read())


if __name__ == "__main__":
    module.main()
