# SPDX-License-Identifier: GPL-2.0
"""The rows on what a cache makes of its memory, and what it costs at rest."""

import statistics
import time
from collections.abc import Callable, Sequence

from . import traces
from .results import Comparison, NotMeasured, Series
from .rig import PAIR, Rig, Server

SHORT_TTL = 5
LONG_TTL = 86400
STORES_A_TICK = 200     # with each of the two TTLs
TICK = 0.5

# memcached's crawler, having found a new cache empty, rests for 65 s.
EXPIRY_WARMUP = 75
EXPIRY_WINDOW = 20

# Background threads take about this long to reach their longest sleeps.
IDLE_WARMUP = 10


def half_octaves(least: int, most: int) -> list[int]:
    """Return sizes a factor of the root of 2 apart, so that few share a class boundary's luck."""
    sizes: list[int] = []
    while (size := round(least * 2 ** (len(sizes) / 2))) <= most:
        sizes.append(size)
    return sizes


def _sweep(rig: Rig, unit: str, memory_mb: int, value_sizes: Sequence[int],
           measure: Callable[[Server, int], float]) -> Comparison:
    """Measure both servers, started afresh for each value size."""
    sizes = list(value_sizes[::2] if rig.plan.quick else value_sizes)
    subject, baseline = (Series(server.label) for server in PAIR)
    for size in sizes:
        with rig.serving(PAIR, memory_mb):
            for server, series in zip(PAIR, (subject, baseline)):
                series.values.append(round(measure(server, size), 4))
    return Comparison(unit, subject, baseline, sweep=sizes)


def density(memory_mb: int, value_sizes: Sequence[int], rig: Rig) -> Comparison:
    """Count the items that can be read back from a full cache, for each MiB that it takes."""
    def measure(server: Server, value_size: int) -> float:
        keys = rig.overfill(server, memory_mb, value_size)
        held = keys - rig.segload("get", server, keys=keys, value_size=value_size,
                                  batch=256)["misses"]
        while (stats := rig.stats(server))["hash_is_expanding"]:
            time.sleep(0.2)
        taken = stats["hash_bytes"] + rig.stats(server, "slabs")["total_malloced"]
        return held / taken * (1 << 20)

    return _sweep(rig, "items/MiB", memory_mb, value_sizes, measure)


def misses(trace: str, memory_mb: int, value_sizes: Sequence[int], rig: Rig) -> Comparison:
    if trace not in rig.plan.traces:
        raise NotMeasured(f"TRACES has no {trace}")
    keys = traces.packed_keys(rig.plan.traces[trace], rig.plan.trace_limit)

    def measure(server: Server, value_size: int) -> float:
        counts = rig.segload("replay", server, keys, batch=32, key_size=20, value_size=value_size)
        return 100 * counts["misses"] / (len(keys) // traces.KEY_BYTES)

    return _sweep(rig, f"% of {len(keys) // traces.KEY_BYTES:,}", memory_mb, value_sizes, measure)


def dead_bytes(stats: dict[str, int], ages: Sequence[float]) -> float:
    """Return the bytes of expired items, given the age of each tick's stores."""
    live = STORES_A_TICK * (len(ages) + sum(age < SHORT_TTL for age in ages))
    return max(0, stats["curr_items"] - live) * stats["bytes"] / stats["curr_items"]


def dead_memory(rig: Rig) -> Comparison:
    """Store short-lived and long-lived items at a steady pace, and average what lies expired."""
    stored_at: dict[Server, list[float]] = {server: [] for server in PAIR}
    samples: dict[Server, list[float]] = {server: [] for server in PAIR}

    def tick(server: Server, sample: bool) -> None:
        times = stored_at[server]
        for part, ttl in enumerate((LONG_TTL, SHORT_TTL)):
            rig.segload("set", server, keys=STORES_A_TICK, ttl=ttl,
                        first_key=(2 * len(times) + part) * STORES_A_TICK)
        times.append(time.monotonic())
        if sample:
            ages = [times[-1] - then for then in times]
            samples[server].append(dead_bytes(rig.stats(server), ages) / 1024)

    with rig.serving(PAIR):
        start = time.monotonic()
        while (elapsed := time.monotonic() - start) < EXPIRY_WARMUP + EXPIRY_WINDOW:
            for server in PAIR:
                tick(server, elapsed >= EXPIRY_WARMUP)
            time.sleep(TICK - (time.monotonic() - start) % TICK)
    subject, baseline = (Series(server.label, [round(statistics.mean(samples[server]), 1)])
                         for server in PAIR)
    return Comparison("KiB", subject, baseline)


def idle_cpu(rig: Rig) -> Comparison:
    """Measure all the guest's tasks, so the servers have to take turns at being there."""
    def measure(server: Server) -> Series:
        with rig.serving([server]):
            rig.segload("set", server)
            time.sleep(IDLE_WARMUP)
            windows = [rig.segload("idle", server, timed=True,
                                   millis=round(2000 * rig.plan.seconds))
                       for _ in range(rig.plan.runs)]
        return Series(server.label, [round(1000 * window["task_cpus"], 3) for window in windows])

    subject, baseline = map(measure, PAIR)
    return Comparison("ms/s", subject, baseline)
