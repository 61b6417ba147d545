#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Whom the tasklet serves, where and for how long, by the evidence of a trace.

The clients run on CPU 0 and their packets are steered to CPU 1, where they pile up. Each client's
key has a length of its own, which is how the trace tells them apart.
"""

import collections
import itertools
import os
import re
import subprocess
import sys
import unittest
from pathlib import Path

from lib import module, tracing, wait_until
from lib.client import Client

CLIENTS = 16
KEYS = 40
LIMIT_US = 300
# How often the tasklet must be seen to have had cause to stop.
OCCASIONS = 3

TASKLET_SOFTIRQ = 6
IN_SOFTIRQ = "common_flags & 0x10"
RPS = Path("/sys/class/net/lo/queues/rx-0/rps_cpus")
FLOWS = Path("/proc/sys/net/core/rps_sock_flow_entries")
PREEMPTION = Path("/sys/kernel/debug/sched/preempt")
WORKER_RUNS = Path("/sys/kernel/segcache/stats/worker_runs")
EVENT = re.compile(r"\] .(?P<resched>.)\S* +(?P<time>\d+\.\d+): "
                   r"(?:softirq_entry|segcache_get: .* key_len=(?P<client>\d+))")

# What the trace shows in that place if a task waits for the CPU, at once or lazily.
CPU_WANTED = "NnBEbLl"

Get = collections.namedtuple("Get", "client microseconds cpu_wanted")


def runs_in(trace):
    """Return the gets of each run of the tasklet."""
    runs = [[]]
    for event in EVENT.finditer(trace):
        if not event["client"]:
            runs.append([])
        else:
            runs[-1].append(Get(event["client"], int(event["time"].replace(".", "")),
                                event["resched"] in CPU_WANTED))
    return runs


class Tasklet(unittest.TestCase):
    def setUp(self):
        self.addCleanup(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {0})
        self.enterContext(module.loaded())
        self.clients = {b"k" * length: self.enterContext(Client())
                        for length in range(1, CLIENTS + 1)}
        for key, client in self.clients.items():
            client.set(key, bytes(1000))
        self.addCleanup(RPS.write_text, RPS.read_text())
        RPS.write_text("2")
        self.enterContext(tracing.recording({"irq/softirq_entry": f"vec == {TASKLET_SOFTIRQ}",
                                             "segcache/segcache_get": IN_SOFTIRQ}))

    def one_round(self, keys=KEYS):
        (tracing.INSTANCE / "trace").write_text("")
        for key, client in self.clients.items():
            client.send(b"get" + (b" " + key) * keys + b"\r\n")
        for key, client in self.clients.items():
            expected = (b"VALUE %s 0 1000\r\n%s\r\n" % (key, bytes(1000))) * keys + b"END\r\n"
            self.assertTrue(client.read(len(expected)) == expected)
        return runs_in((tracing.INSTANCE / "per_cpu/cpu1/trace").read_text())

    def assert_no_further_client_once(self, must_stop):
        occasions = []

        def seen_enough():
            for run in self.one_round():
                if cause := next((get for get in run if must_stop(run, get)), None):
                    occasions.append(cause)
                    self.assertEqual({get.client for get in run[run.index(cause):]}, {cause.client})
            return len(occasions) >= OCCASIONS

        wait_until(seen_enough, "the tasklet to have cause to stop", interval=0)

    def test_a_long_run_is_left_to_workers(self):
        self.assert_no_further_client_once(
            lambda run, get: get.microseconds - run[0].microseconds > LIMIT_US)

    def repeat_on_cpu_1(self, statement, policy, priority=0, before="pass"):
        task = self.enterContext(subprocess.Popen(
            [sys.executable, "-Sc", f"{before}\nprint(flush=True)\nwhile 1: {statement}"],
            stdout=subprocess.PIPE))
        self.addCleanup(task.kill)
        task.stdout.readline()
        os.sched_setaffinity(task.pid, {1})
        os.sched_setscheduler(task.pid, policy, os.sched_param(priority))

    def test_a_task_that_wants_the_cpu_gets_it(self):
        self.repeat_on_cpu_1("time.sleep(0.005)", os.SCHED_FIFO, 1, before="import time")
        self.assert_no_further_client_once(lambda run, get: get.cpu_wanted)

    def test_so_does_an_ordinary_task(self):
        """Where preemption is lazy for such a task, need_resched() does not show it."""
        self.repeat_on_cpu_1("pass", os.SCHED_IDLE)
        # A raw socket gets a copy of each request, so its reader is woken just before the tasklet.
        self.repeat_on_cpu_1("raw.recv(1)", os.SCHED_OTHER, before="from _socket import *\n"
                             "raw = socket(AF_INET, SOCK_RAW, IPPROTO_TCP)")
        is_lazy = "(lazy)" in PREEMPTION.read_text()
        occasions, rounds = [], itertools.count()

        def seen_enough():
            """With one key each, several clients would fit in a run."""
            for run in self.one_round(keys=1):
                if run and run[0].cpu_wanted:
                    occasions.append(run)
                    self.assertEqual(len(run), 1, run)
            return len(occasions) >= 10 * OCCASIONS if is_lazy else next(rounds) >= OCCASIONS

        wait_until(seen_enough, "a task to be waiting as the tasklet starts", interval=0)

    def test_a_client_that_needs_a_worker_takes_no_other_with_it(self):
        (key, slow), (_, large), (small_key, small) = list(self.clients.items())[:3]
        large.set("large", bytes(70_000))
        (tracing.INSTANCE / "events/workqueue/workqueue_queue_work/filter").write_text(IN_SOFTIRQ)
        (tracing.INSTANCE / "events/workqueue/workqueue_queue_work/enable").write_text("1")

        def served_behind_it():
            """The first keeps CPU 1 busy, so that the other two come to one run, in this order."""
            (tracing.INSTANCE / "trace").write_text("")
            slow.send(b"get" + (b" " + key) * KEYS + b"\r\n")
            large.send(b"get large\r\n")
            small.send(b"get %s\r\n" % small_key)
            self.assertEqual([len(each.values()) for each in (slow, large, small)], [KEYS, 1, 1])
            return re.search(rf"key_len={len(small_key)} .*\n.*workqueue_queue_work.*conn_work",
                             (tracing.INSTANCE / "per_cpu/cpu1/trace").read_text())

        wait_until(served_behind_it, "a get to be served behind one that was not", interval=0)


class FlowSteering(unittest.TestCase):
    """With receive flow steering, packets go to the CPU that last accepted or read the socket."""

    def setUp(self):
        self.addCleanup(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        for setting in RPS, FLOWS, RPS.with_name("rps_flow_cnt"):
            self.addCleanup(setting.write_text, setting.read_text())
        RPS.with_name("rps_flow_cnt").write_text("4096")
        self.enterContext(module.loaded())
        self.enterContext(tracing.recording({"segcache/segcache_get": "key_len > 0"}))

    def cpus_serving(self, client):
        (tracing.INSTANCE / "trace").write_text("")
        client.get("k")
        return {int(cpu) for cpu in re.findall(r"\[(\d+)\].* segcache_get:",
                                               (tracing.INSTANCE / "trace").read_text())}

    def test_a_client_is_accepted_on_the_cpu_where_it_arrived(self):
        def served_on_its_own(cpu):
            os.sched_setaffinity(0, {cpu})
            with Client() as client:
                client.command("version")
                return self.cpus_serving(client) == {cpu}

        FLOWS.write_text("4096")
        # Another CPU's acceptor that is still at work may take a client now and then.
        wait_until(lambda: all(map(served_on_its_own, [0, 1] * 8)), "clients to stay on their CPU")

    def test_the_tasklet_records_its_flow(self):
        os.sched_setaffinity(0, {0})
        client = self.enterContext(Client())
        client.get("k")

        def stays_on_cpu_1():
            FLOWS.write_text("0")
            FLOWS.write_text("4096")
            RPS.write_text("2")
            before = WORKER_RUNS.read_text()
            client.get("k")
            RPS.write_text("0")
            return self.cpus_serving(client) == {1} and WORKER_RUNS.read_text() == before

        wait_until(stays_on_cpu_1, "the flow to stay where the tasklet served it")


if __name__ == "__main__":
    module.main()
