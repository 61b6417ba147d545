# SPDX-License-Identifier: GPL-2.0
"""The table's rows and their targets."""

import fnmatch
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from . import economy, speed
from .results import BenchError, Comparison, Target
from .rig import Rig
from .speed import Load

KNOWN_TRACES = ("web07", "orm-busy")


@dataclass(frozen=True)
class Stage:
    """Where some rows run. The stages that are not timed run side by side."""

    name: str
    cpus: int
    timed: bool


OUTSIDE = Stage("outside", 1, timed=True)
INSIDE = Stage("inside", 2, timed=True)
DENSITY = Stage("density", 1, timed=False)
MISSES = Stage("misses", 1, timed=False)
EXPIRY = Stage("expiry", 1, timed=False)
HOST = Stage("host", 0, timed=True)


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    stage: Stage
    target: Target | None
    measure: Callable[[Rig], Comparison] | None     # None on the host

    def answers_to(self, pattern: str) -> bool:
        kind = "timed" if self.stage.timed else "counted"
        return pattern in (self.stage.name, kind) or fnmatch.fnmatchcase(self.name, pattern)


def _outside(name: str, title: str, ratio: float, value_size: int = 100, keys: int = speed.KEYS,
             **options: int) -> Row:
    load = Load(options, value_size=value_size, keys=keys)
    return Row(name, f"Outside: {title}", OUTSIDE, Target(ratio), partial(speed.requests, load))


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
        _outside("value-16k", "16 KiB values", 1.3, 16 << 10, keys=256, connections=8),
        _outside("value-512k", "512 KiB values", 1.3, 512 << 10, keys=16, connections=4),
        _inside("local-1", "1 connection", 1.5),
        _inside("local-2x16", "2 processes, 32 connections", 1.5, workers=2, connections=16),
        _inside("local-1x32", "1 thread, 32 connections", 1, connections=32),
        Row("memcaslap", "Inside: memcaslap, as a cross-check", INSIDE, None, speed.memcaslap),
        _inside("ioctl-get", "ioctl get, against a TCP get", 20, "device"),
        _inside("ioctl-batch", "32 ioctl gets, against a 32-key get", 5, "device", multiget=32),
        Row("ioctl-hot", "Inside: ioctl gets of one key, 2 threads against 1", INSIDE,
            Target(1.7), speed.hot_key),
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


def all_rows(traces: Iterable[str] = ()) -> list[Row]:
    return [*_speed_rows(), *_economy_rows(traces),
            Row("native", "The cache alone, on the host's CPU", HOST, None, None)]


def select(rows: Sequence[Row], patterns: Sequence[str]) -> list[Row]:
    """Return the rows that match any of the patterns, or all if there are none."""
    for pattern in patterns:
        if not any(row.answers_to(pattern) for row in rows):
            raise BenchError(f"no row is called '{pattern}'; there are "
                             f"{' '.join(row.name for row in rows)}")
    return [row for row in rows if not patterns or any(map(row.answers_to, patterns))]
