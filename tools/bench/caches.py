# SPDX-License-Identifier: GPL-2.0
"""The rows on a host with many caches, in the guest whose clock counts instructions."""

import functools
import shlex
from dataclasses import dataclass

from vm import build

from . import instructions
from .results import Comparison, Series
from .rig import SEGCACHE, Rig
from .speed import Load

CACHES = 200
FIRST_PORT = 12000
SAMPLE = 10

# Seconds for which new caches are left to settle, and then watched.
SETTLE = 30
WATCH = 10

# It prints the instructions of each start. The guest idles while it waits for the host's files,
# which its clock would count. The limits are small, so that the floors fit the guest.
START = f"""
import os, re, subprocess, time
def busy():
    with open("/proc/timer_list") as timers:
        return time.monotonic_ns() - int(re.search("idle_sleeptime *: (.*) ns", timers.read())[1])
for number in range({CACHES}):
    # A new cache's threads run for some seconds, which the clock would count against a start.
    if number == {CACHES - SAMPLE}:
        time.sleep({SETTLE})
    began = busy()
    subprocess.run(["segcachectl", "start", "--module", os.environ["SEGCACHE_KO"], "--cache",
                    f"c{{number}}", "-m", "2", "-l", f"127.0.0.1:{{{FIRST_PORT} + number}}"],
                   check=True)
    print(busy() - began)
"""

# KiB that the kernel has taken for itself.
KERNEL_MEMORY = """sync; echo 3 >/proc/sys/vm/drop_caches; sleep 2
awk '/^MemTotal/ { sum += $2 } /^(MemFree|Active|Inactive|Unevictable):/ { sum -= $2 }
     END { print sum }' /proc/meminfo"""

# Of the threads whose names match.
SWITCHES = """for status in $(grep -l '^Name:.{}' /proc/[0-9]*/task/*/status); do
    grep -h ctxt_switches $status; done | awk '{{ sum += $2 }} END {{ print sum + 0 }}'"""


@dataclass
class Crowd:
    """What one visit to a host with all the caches found."""

    starts: list[float]
    kib_each: float
    wakes: int
    alone: Series
    among: Series


def _number(rig: Rig, script: str) -> int:
    return int(rig.guest.run(script).output.split()[-1])


def _wakes(rig: Rig, name: str) -> int:
    before = _number(rig, SWITCHES.format(name))
    return _number(rig, f"sleep {WATCH}; {SWITCHES.format(name)}") - before


@functools.cache
def _visit(rig: Rig) -> Crowd:
    build.tools("segcachectl")
    load = Load(keys=2000)
    with rig.serving([SEGCACHE]):
        [alone] = instructions.measure(load, [SEGCACHE], rig)
        before = _number(rig, KERNEL_MEMORY)
        rig.guest.run("segcachectl >/dev/null")
        starts = rig.guest.run(f"python3 -c {shlex.quote(START)}", timeout=3600).output
        kib_each = (_number(rig, KERNEL_MEMORY) - before) / CACHES
        rig.guest.run(f"sleep {SETTLE}")
        wakes = _wakes(rig, "segcache_.*/c")
        [among] = instructions.measure(load, [SEGCACHE], rig)
    alone.label, among.label = "alone", f"beside {CACHES} caches"
    return Crowd([round(int(ns) / 1e6, 2) for ns in starts.split()], kib_each, wakes, alone, among)


def request(rig: Rig) -> Comparison:
    crowd = _visit(rig)
    return Comparison(instructions.UNIT, crowd.among, crowd.alone, is_cost=True)


def start(rig: Rig) -> Comparison:
    """None of these loads the module, which would flatter the last ones. Noise only adds."""
    starts = _visit(rig).starts
    last, first = min(starts[-SAMPLE:]), min(starts[:SAMPLE])
    return Comparison("M instr.", Series("the last", [last]), Series("the first", [first]))


def empty(rig: Rig) -> Comparison:
    return Comparison("KiB", Series("segcache", [round(_visit(rig).kib_each)]),
                      Series("1 MiB", [1024]))


def idle(rig: Rig) -> Comparison:
    return Comparison("wakes", Series("segcache", [_visit(rig).wakes]),
                      Series("one a second", [WATCH]))
