# SPDX-License-Identifier: GPL-2.0
"""The table's rows and their targets."""

import fnmatch
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from . import bulk, caches, capacity, eviction, instructions, local, memory, native, speed, tls
from .results import BenchError, Comparison, Target
from .rig import PAIR, UNIX_PAIR, Plan, Rig
from .speed import Load


@dataclass(frozen=True)
class Stage:
    """Where some rows run. The stages that are not timed run side by side."""

    name: str
    cpus: int
    timed: bool
    accel: str = ""


INSTRUCTIONS = Stage("instructions", 1, timed=False, accel="icount")
REMOTE = Stage("remote", 1, timed=True, accel="icount")
CROWD = Stage("caches", 1, timed=False, accel="icount")
OUTSIDE = Stage("outside", 1, timed=True)
INSIDE = Stage("inside", 2, timed=True)
DENSITY = Stage("density", 1, timed=False)
MISSES = Stage("misses", 1, timed=False)
EXPIRY = Stage("expiry", 1, timed=False)
HOST = Stage("host", 0, timed=True)
HOST_COUNTED = Stage("host", 0, timed=False)
EVICTION = Stage("eviction", 0, timed=False)


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    stage: Stage
    target: Target | None
    measure: Callable[[Rig], Comparison] | None = None      # in a guest
    measure_natively: Callable[[Plan], Comparison] | None = None

    def answers_to(self, pattern: str) -> bool:
        kind = "timed" if self.stage.timed else "counted"
        return pattern in (self.stage.name, kind) or fnmatch.fnmatchcase(self.name, pattern)


def _instruction_rows() -> list[Row]:
    def row(name: str, title: str, ratio: float, *, keys: int = 2000, value_size: int = 100,
            mode: str = "", **options: int) -> Row:
        load = Load(options, value_size=value_size, keys=keys)
        return Row(f"instr-{name}", f"Instructions: {title}", INSTRUCTIONS, Target(ratio),
                   partial(instructions.count, load, UNIX_PAIR if name.startswith("unix") else PAIR,
                           {"lru_mode": mode} if mode else {}))

    return [
        row("get", "gets, 1 connection", 1.47),
        row("mixed", "half sets, 32 connections", 1.47, connections=32, set_percent=50),
        row("multi-hot", "32-key gets of 64 keys", 2, keys=64, multiget=32),
        row("multi", "32-key gets of 2,000 keys", 1.5, multiget=32),
        row("multi-adaptive", "the same in adaptive mode", 2.2, mode="adaptive", multiget=32),
        row("pipe-get", "32 pipelined gets", 10, pipeline=32),
        row("pipe-set", "32 pipelined sets", 2.4, pipeline=32, set_percent=100),
        row("16k", "16 KiB gets", 1.15, keys=256, value_size=16 << 10),
        row("512k", "512 KiB gets", 1.1, keys=16, value_size=512 << 10),
        row("connect", "connect, get, close", 1.15, reconnect=1),
        row("unix-get", "Unix socket, gets", 2.4),
        row("unix-set", "Unix socket, sets", 2.3, set_percent=100),
        row("unix-multi-hot", "Unix socket, 32-key gets of 64 keys", 2, keys=64, multiget=32),
        row("unix-4k", "Unix socket, 4 kB gets", 2, keys=256, value_size=4000),
        row("unix-60k", "Unix socket, 60 kB gets", 1.2, keys=256, value_size=60_000),
        row("unix-connect", "Unix socket, connect, get, close", 1.5, reconnect=1),
    ]


def _more_instruction_rows() -> list[Row]:
    def row(name: str, title: str, ratio: float | None, measure: Callable[..., Comparison],
            *arguments: object) -> Row:
        return Row(f"instr-{name}", f"Instructions: {title}", INSTRUCTIONS,
                   Target(ratio) if ratio else None, partial(measure, *arguments))

    def remote(name: str, title: str, ratio: float | None, load: Load) -> Row:
        return replace(row(f"remote-{name}", f"server alone, {title}", ratio,
                           instructions.count_server_alone, load), stage=REMOTE)

    return [
        row("unix-php", "Unix socket, PHP get, against TCP", 3, local.php),
        remote("get", "32 connections", None, Load({"connections": 32}, keys=2000)),
        remote("multi", "32-key gets of 64 keys", 1.8,
               Load({"connections": 32, "multiget": 32}, keys=64)),
        row("tls-get", "TLS gets, 1 connection", 1, tls.against_memcached, Load(keys=2000), 1),
        # A handshake takes millions of instructions, and a run must hold hundreds.
        row("tls-connect", "connect, TLS handshake, get, close", None, tls.against_memcached,
            Load({"reconnect": 1}, keys=2000), 5),
        row("tls-resume", "the same with a resumed session", 1, tls.against_memcached,
            Load({"reconnect": 1, "resume": 1}, keys=2000), 3),
        row("device-get", "device get in C, against TCP", None,
            partial(instructions.count, command="device"), Load(keys=2000), PAIR, {}),
        row("python-get", "Python get, against pymemcache", 10, local.python, 1),
        row("python-many", "Python 32-key get_many, the same", 4, local.python, 32),
    ]


def _crowd_rows() -> list[Row]:
    return [
        Row("caches-get", "200 caches: instructions for a get, against 1", CROWD, Target(0.99),
            caches.request),
        Row("caches-start", "200 caches: the last start, against the first", CROWD,
            Target(1, at_most=True), caches.start),
        Row("caches-empty", "200 caches: memory of an empty one", CROWD, Target(1, at_most=True),
            caches.empty),
        Row("caches-idle", "200 caches: wakes in 10 idle seconds", CROWD, Target(0, at_most=True),
            caches.idle),
    ]


def _inside(name: str, title: str, ratio: float, load: Load, command: str = "run") -> Row:
    return Row(name, f"Inside: {title}", INSIDE, Target(ratio),
               partial(speed.requests, replace(load, inside=True), command=command))


def _timed_rows() -> list[Row]:
    return [
        Row("get-32", "Outside: 32 connections", OUTSIDE, Target(1.6),
            partial(speed.requests, Load({"connections": 32}))),
        Row("idle", "Idle CPU, whole guest", OUTSIDE, Target(1, at_most=True), memory.idle_cpu),
        _inside("local-1", "1 connection", 1.5, Load()),
        _inside("local-2x16", "2 processes, 32 connections", 1.5,
                Load({"workers": 2, "connections": 16})),
        _inside("local-1x32", "1 thread, 32 connections", 1, Load({"connections": 32})),
        # From outside, large values would measure QEMU's network.
        _inside("value-512k", "512 KiB values", 1.3,
                Load({"connections": 4}, value_size=512 << 10, keys=16)),
        _inside("ioctl-get", "ioctl get, against a TCP get", 20, Load(), "device"),
        Row("ioctl-hot", "Inside: ioctl gets of one key, 2 threads against 1", INSIDE,
            Target(1.7), speed.hot_key),
        *(Row(command, f"{command} of 0.5M items, against 32 pipelined sets", INSIDE, Target(1.5),
              partial(bulk.against_sets, command)) for command in ("save", "restore")),
    ]


def _memory_rows() -> list[Row]:
    return [
        Row("items-64m", "Items in 64 MiB, 37 B values", DENSITY, Target(1.25),
            partial(memory.density, 64, [37])),
        Row("items-sizes", "Items in 8 MiB, 16 B to 4 KiB values", DENSITY, Target(1.15),
            partial(memory.density, 8, memory.half_octaves(16, 4096))),
        *(Row(f"{trace}-2m", f"Misses in 2 MiB, {trace}, 100 to 800 B values", MISSES,
              Target(0.97, at_most=True),
              partial(memory.misses, trace, 2, memory.half_octaves(100, 800)))
          for trace in ("web07", "orm-busy")),
        Row("dead", "Dead memory, 5 s and 1-day TTLs mixed", EXPIRY, Target(1, at_most=True),
            memory.dead_memory),
    ]


def _native_rows() -> list[Row]:
    def missing(name: str, title: str, most: float | None,
                measure: Callable[[Plan], Comparison]) -> Row:
        return Row(name, title, EVICTION, Target(most, at_most=True) if most else None,
                   measure_natively=measure)

    segmented, memcached = eviction.against_segmented, eviction.Duels().against_memcached
    return [
        Row("two-evict", "2 threads against 1, evicting sets", HOST, Target(1.6),
            measure_natively=native.two_threads),
        Row("sizes-less", "2 MiB to 4 GiB against 1 MiB less, worst", HOST_COUNTED, Target(1),
            measure_natively=capacity.against_less),
        Row("sizes-memcached", "The same against memcached's real memory", HOST_COUNTED, Target(1),
            measure_natively=capacity.against_memcached),
        missing("adaptive-mean", "Adaptive against segmented, mean", 0.92,
                partial(segmented, False)),
        missing("adaptive-worst", "Adaptive against segmented, worst", 1.02,
                partial(segmented, True)),
        missing("memcached-mean", "Against memcached, same limit, mean", 0.9,
                partial(memcached, False)),
        missing("memcached-took", "In the memory that it took, mean", 0.9,
                partial(memcached, True)),
        missing("advice-2x", "Error of the advice for 2 times, mean", None, eviction.advice),
    ]


def all_rows() -> list[Row]:
    return [*_instruction_rows(), *_more_instruction_rows(), *_crowd_rows(), *_timed_rows(),
            *_memory_rows(), *_native_rows()]


def select(rows: Sequence[Row], patterns: Sequence[str]) -> list[Row]:
    """Return the rows that match any of the patterns, or all if there are none."""
    for pattern in patterns:
        if not any(row.answers_to(pattern) for row in rows):
            raise BenchError(f"no row is called '{pattern}'; there are "
                             f"{' '.join(row.name for row in rows)}")
    return [row for row in rows if not patterns or any(map(row.answers_to, patterns))]
