# SPDX-License-Identifier: GPL-2.0
"""The table's rows and their targets."""

import fnmatch
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from . import bulk, capacity, economy, eviction, instructions, local, protected, speed, workloads
from .native import JUDGED_CPUS, MANY_CPUS, Host
from .results import BenchError, Comparison, Target, Timing
from .rig import GUEST_MEMORY_MB, Rig
from .speed import Load

KNOWN_TRACES = ("web07", "orm-busy")


@dataclass(frozen=True)
class Stage:
    """Where some rows run. The stages that are not timed run side by side."""

    name: str
    cpus: int
    timed: bool
    accel: str = ""
    memory_mb: int = GUEST_MEMORY_MB


INSTRUCTIONS = Stage("instructions", 1, timed=False, accel="icount")
OUTSIDE = Stage("outside", 1, timed=True)
INSIDE = Stage("inside", 2, timed=True)
BULK = Stage("bulk", 2, timed=True, memory_mb=bulk.GUEST_MEMORY_MB)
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
    measure: Callable[[Rig], Comparison] | None = None                      # in a guest
    measure_natively: Callable[[Host], Comparison | list[Timing]] | None = None

    def answers_to(self, pattern: str) -> bool:
        kind = "timed" if self.stage.timed else "counted"
        return pattern in (self.stage.name, kind) or fnmatch.fnmatchcase(self.name, pattern)


def _instruction_rows() -> list[Row]:
    def row(name: str, title: str, ratio: float, *, keys: int = 2000, value_size: int = 100,
            mode: str = "", **options: int) -> Row:
        load = Load(options, value_size=value_size, keys=keys)
        return Row(f"instr-{name}", f"Instructions: {title}", INSTRUCTIONS, Target(ratio),
                   partial(instructions.count, load, {"lru_mode": mode} if mode else {}))

    return [
        row("get", "gets, 1 connection", 1.47),
        row("mixed", "half sets, 32 connections", 1.47, connections=32, set_percent=50),
        row("multi-hot", "32-key gets of 64 keys", 2, keys=64, multiget=32),
        row("multi", "32-key gets of 2,000 keys", 1.5, multiget=32),
        row("multi-adaptive", "the same in adaptive mode", 2.2, mode="adaptive", multiget=32),
        row("pipe-get", "32 pipelined gets", 10, pipeline=32),
        row("pipe-set", "32 pipelined sets", 2.4, pipeline=32, set_percent=100),
        row("16k", "16 KiB gets", 1.15, keys=256, value_size=16 << 10),
        row("512k", "512 KiB gets", 1, keys=16, value_size=512 << 10),
        row("connect", "connect, get, close", 1.15, reconnect=1),
    ]


def _protected_rows() -> list[Row]:
    def row(name: str, title: str, ratio: float | None,
            measure: Callable[[Rig], Comparison]) -> Row:
        return Row(f"instr-{name}", f"Instructions: {title}", INSTRUCTIONS,
                   Target(ratio) if ratio else None, measure)

    password, tls, duel = protected.PASSWORD, protected.TLS, protected.against_memcached
    gets, connects = Load(keys=2000), Load({"reconnect": 1}, keys=2000)
    return [
        row("password", "gets after a login, against ours without", 0.98,
            partial(protected.against_none, gets, password)),
        row("tls-get", "TLS gets, 1 connection", 1, partial(duel, gets, tls)),
        row("tls-multi", "TLS 32-key gets of 2,000 keys", 1,
            partial(duel, Load({"multiget": 32}, keys=2000), tls)),
        row("tls-16k", "TLS 16 KiB gets", 1,
            partial(duel, Load(keys=256, value_size=16 << 10), tls)),
        row("login-connect", "connect, log in, get, close", None,
            partial(duel, connects, password)),
        # A handshake takes millions of instructions, and a run must hold hundreds.
        row("tls-connect", "connect, TLS handshake, get, close", None,
            partial(duel, connects, tls, scale=5)),
    ]


def _outside(name: str, title: str, ratio: float, **options: int) -> Row:
    return Row(name, f"Outside: {title}", OUTSIDE, Target(ratio),
               partial(speed.requests, Load(options)))


def _large(name: str, title: str, value_size: int, keys: int, connections: int) -> Row:
    """From outside, large values would measure QEMU's network."""
    load = Load({"connections": connections}, inside=True, value_size=value_size, keys=keys)
    return Row(name, f"Inside: {title}", INSIDE, Target(1.3), partial(speed.requests, load))


def _inside(name: str, title: str, ratio: float, command: str = "run", **options: int) -> Row:
    return Row(name, f"Inside: {title}", INSIDE, Target(ratio),
               partial(speed.requests, Load(options, inside=True), command=command))


def _speed_rows() -> list[Row]:
    return [
        _outside("get-1", "1 connection", 1.4),
        _outside("get-32", "32 connections", 1.6, connections=32),
        _outside("mixed-32", "32 connections, half sets", 1.6, connections=32, set_percent=50),
        _outside("multiget", "32-key gets", 1.6, connections=8, multiget=32),
        _outside("pipe-get", "32 pipelined gets", 10, connections=8, pipeline=32),
        _outside("pipe-mg", "32 pipelined mg", 1.3, connections=8, pipeline=32, meta=1),
        _outside("pipe-set", "32 pipelined sets", 1.3, connections=8, pipeline=32,
                 set_percent=100),
        Row("full-set", "Outside: sets into a full cache", OUTSIDE, Target(1.3),
            speed.evicting_sets),
        _inside("local-1", "1 connection", 1.5),
        _inside("local-2x16", "2 processes, 32 connections", 1.5, workers=2, connections=16),
        _inside("local-1x32", "1 thread, 32 connections", 1, connections=32),
        _large("value-16k", "16 KiB values", 16 << 10, keys=256, connections=8),
        _large("value-512k", "512 KiB values", 512 << 10, keys=16, connections=4),
        Row("memcaslap", "Inside: memcaslap, as a cross-check", INSIDE, None, speed.memcaslap),
        _inside("ioctl-get", "ioctl get, against a TCP get", 20, "device"),
        _inside("ioctl-batch", "32 ioctl gets, against a 32-key get", 5, "device", multiget=32),
        Row("ioctl-hot", "Inside: ioctl gets of one key, 2 threads against 1", INSIDE,
            Target(1.7), speed.hot_key),
    ]


def _local_rows() -> list[Row]:
    measures = [("lib-get", "library get, against the ioctl", 0.95, local.library, 1),
                ("lib-batch", "32 library gets, against the ioctl", 0.95, local.library, 32),
                ("python-get", "Python get, against pymemcache", 10, local.python, 1),
                ("python-many", "Python 32-key get_many, the same", 4, local.python, 32)]
    return [Row(prefix + name, f"{stage.name.title()}: {title}", stage, Target(ratio),
                partial(measure, keys))
            for prefix, stage in [("instr-", INSTRUCTIONS), ("", INSIDE)]
            for name, title, ratio, measure, keys in measures]


def _bulk_rows() -> list[Row]:
    commands = ("save", "restore")
    return [
        *(Row(command, f"{command} of 0.5M items, against 32 pipelined sets", BULK, Target(1.5),
              partial(bulk.against_sets, command)) for command in commands),
        *(Row(f"{command}-5m", f"{command} of 5M items, against 0.5M", BULK, None,
              partial(bulk.tenfold, command)) for command in commands),
        Row("bulk-memory", "Their peak memory with 5M items", BULK, Target(1, at_most=True),
            bulk.memory),
    ]


def _economy_rows(traces: Iterable[str]) -> list[Row]:
    no_more = Target(1, at_most=True)
    return [
        *(Row(f"items-{size}m", f"Items in {size} MiB, 37 B values", DENSITY, Target(1.25),
              partial(economy.density, size, [37])) for size in (8, 16, 64)),
        Row("items-sizes", "Items in 8 MiB, 16 B to 4 KiB values", DENSITY, Target(1.15),
            partial(economy.density, 8, economy.half_octaves(16, 4096))),
        Row("web07-4m", "Misses in 4 MiB, web07, 799 B values", MISSES, no_more,
            partial(economy.misses, "web07", 4, [799])),
        *(Row(f"{trace}-2m", f"Misses in 2 MiB, {trace}, 100 to 800 B values", MISSES,
              Target(0.97, at_most=True),
              partial(economy.misses, trace, 2, economy.half_octaves(100, 800)))
          for trace in dict.fromkeys((*KNOWN_TRACES, *traces))),
        Row("dead", "Dead memory, 5 s and 1-day TTLs mixed", EXPIRY, no_more, economy.dead_memory),
        Row("idle", "Idle CPU, whole guest", OUTSIDE, no_more, economy.idle_cpu),
    ]


def _native(name: str, title: str, ratio: float | None,
            method: Callable[..., Comparison | list[Timing]], *arguments: object,
            stage: Stage = HOST) -> Row:
    return Row(name, title, stage, Target(ratio) if ratio else None,
               measure_natively=lambda host: method(host, *arguments))


def _native_speed_rows() -> list[Row]:
    sets = [("set", "overwriting sets", "set"), ("evict", "evicting sets", "set-full")]
    return [
        *(_native(f"one-{name}", f"1 thread, {title}", 1, Host.one_thread, operation)
          for name, title, operation in [("get", "gets", "get-hit"), *sets]),
        _native("one-batch", "1 thread, gets, 8 at a time", 1.67, Host.one_thread, "get-batch"),
        *(_native(f"two-{name}", f"2 threads against 1, {title}", 1.6, Host.two_threads, operation)
          for name, title, operation in sets),
        *(_native(f"two-{name}-was", f"The release's 2 against 1, {title}", None, Host.two_threads,
                  operation, True) for name, title, operation in sets),
        _native("give-back", "Memory given back under pressure", 3, Host.give_back),
        *(_native(f"lock-{name}", f"Model: bound on {JUDGED_CPUS} CPUs, {title}", 1, Host.locks,
                  operation) for name, title, operation in sets),
        _native("lock-hot", f"Model: bound on {JUDGED_CPUS} CPUs, sets of one key", None,
                Host.locks, "set-hot"),
        _native("native", "Each operation's time", None, Host.timings),
    ]


def _native_counted_rows(traces: Iterable[str]) -> list[Row]:
    counted = partial(_native, stage=HOST_COUNTED)
    sizes = (2, 64, 512)
    return [
        *(counted(f"held-{size}m", f"Items in {size} MiB, mixed sizes", 0.99, Host.items_held, size)
          for size in sizes),
        *(counted(f"hits-{size}m", f"Hits in {size} MiB, Zipf", 0.99, Host.zipf_hits, size)
          for size in sizes),
        *(counted(f"hits-{trace}", f"Hits in 2 MiB, {trace}", 0.99, Host.trace_hits, trace, 2)
          for trace in traces),
        counted("sizes-less", "2 MiB to 4 GiB against 1 MiB less, worst", 1,
                lambda host: capacity.against_less(host.plan)),
        counted("sizes-memcached", "The same against memcached's real memory", 1,
                lambda host: capacity.against_memcached(host.plan)),
        counted("fixed-64m", f"Fixed overhead, {MANY_CPUS} CPUs, 64 MiB of 512 GiB", None,
                Host.overhead, 64),
        counted("fixed-1t", f"Fixed overhead, {MANY_CPUS} CPUs, 1 TiB of 1.25 TiB", None,
                Host.overhead, 1 << 20, 5 << 18),
    ]


def _eviction_rows() -> list[Row]:
    def row(name: str, title: str, most: float | None, measure: Callable[..., Comparison],
            *arguments: object) -> Row:
        return Row(name, title, EVICTION, Target(most, at_most=True) if most else None,
                   measure_natively=lambda host: measure(host.plan, *arguments))

    segmented, memcached = eviction.against_segmented, eviction.Duels().against_memcached
    return [
        Row("adaptive-guest", "Misses in adaptive mode, web07 and orm-busy", MISSES,
            Target(1, at_most=True), eviction.in_guest),
        row("adaptive-mean", "Adaptive against segmented, mean", 0.92, segmented, False, False),
        row("adaptive-worst", "Adaptive against segmented, worst", 1.02, segmented, True, False),
        row("adaptive-bytes", "The same in bytes, mean", None, segmented, False, True),
        row("adaptive-bytes-worst", "The same in bytes, worst", None, segmented, True, True),
        row("adaptive-churn", "With TTLs, overwrites and deletes, worst", 1, eviction.generated,
            workloads.churn),
        row("adaptive-scans", "With scans, worst", 1, eviction.generated, workloads.scans),
        row("memcached-mean", "Against memcached, same limit, mean", 0.9, memcached, False, False),
        row("memcached-worst", "Against memcached, same limit, worst", 1, memcached, True, False),
        row("memcached-took", "In the memory that it took, mean", 0.9, memcached, False, True),
        row("memcached-took-worst", "In the memory that it took, worst", 1, memcached, True, True),
        *(row(f"advice-{factor:g}x{suffix}", f"Error of the advice for {factor:g} times, {kind}",
              None, eviction.advice, factor, kind == "worst")
          for factor in eviction.ADVICE for suffix, kind in [("", "mean"), ("-worst", "worst")]),
    ]


def all_rows(traces: Collection[str] = ()) -> list[Row]:
    return [*_instruction_rows(), *_protected_rows(), *_speed_rows(), *_local_rows(),
            *_bulk_rows(), *_economy_rows(traces), *_native_speed_rows(),
            *_native_counted_rows(traces), *_eviction_rows()]


def select(rows: Sequence[Row], patterns: Sequence[str]) -> list[Row]:
    """Return the rows that match any of the patterns, or all if there are none."""
    for pattern in patterns:
        if not any(row.answers_to(pattern) for row in rows):
            raise BenchError(f"no row is called '{pattern}'; there are "
                             f"{' '.join(row.name for row in rows)}")
    return [row for row in rows if not patterns or any(map(row.answers_to, patterns))]
