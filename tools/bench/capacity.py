# SPDX-License-Identifier: GPL-2.0
"""What caches from 2 MiB to 4 GiB hold of values of every size, natively and beside memcached."""

import functools
import itertools
from collections.abc import Iterator

from . import microbench, rival
from .results import Comparison, Point, Series
from .rig import Plan
from .workloads import MIB

# Each is a limit at which the size of pages or the number of shards can change.
SIZES_MB = [2 << step for step in range(12)]
QUICK_MB_MAX = 128

CPUS = 16
RAM_MB = 64 << 10
KEY_SIZE = 16
BATCH = 256


def _lengths(load: int) -> Iterator[int]:
    """The same as store_mixed() of selftests/native/driver."""
    for number in itertools.count():
        least = 16 << number % 10
        length = least + (number * 2654435761 % (1 << 32) * least >> 32)
        yield length
        if (load := load - length) <= 0:
            return


@functools.cache
def _ours(first_mb: int, memory_mb: int, load_mb: int) -> tuple[float, float]:
    """Return the MiB of values that are held, and the MiB that pages and index take."""
    with microbench.running() as process:
        process.ask("host", CPUS, RAM_MB)
        answer = process.ask("hold-mixed", first_mb, memory_mb, load_mb * MIB)
    return answer["held"] / MIB, answer["taken"] / MIB


def _memcached(memory_mb: int) -> tuple[float, float]:
    lengths = list(_lengths(memory_mb * MIB))
    batches = [range(len(lengths))[at:at + BATCH] for at in range(0, len(lengths), BATCH)]
    with rival.memcached(memory_mb, KEY_SIZE) as connection:
        for keys in batches:
            connection.store({key: lengths[key] for key in keys})
        lost = sum(lengths[key] for keys in batches for key in connection.missing(keys))
        taken = connection.stats()["hash_bytes"] + connection.stats(b"slabs")["total_malloced"]
    return (sum(lengths) - lost) / MIB, taken / MIB


def _sizes(plan: Plan) -> list[int]:
    return [size for size in SIZES_MB if size <= QUICK_MB_MAX or not plan.quick]


def _worst(pairs: list[tuple[float, float]], baseline: str, points: list[Point]) -> Comparison:
    ours, theirs = min(pairs, key=lambda pair: pair[0] / pair[1])
    return Comparison("MiB held", Series("segcache", [round(ours, 2)]),
                      Series(baseline, [round(theirs, 2)]), points=points)


def against_less(plan: Plan) -> Comparison:
    """Set each size, new, raised and lowered, against a new cache of one MiB less."""
    pairs: list[tuple[float, float]] = []
    points: list[Point] = []
    for size in _sizes(plan)[1:]:
        less = _ours(size - 1, size - 1, size)[0]
        firsts = {"new": size, "raised": max(2, size // 8), "lowered": min(4 * size, size + 1024)}
        held = {way: _ours(first, size, size)[0] for way, first in firsts.items()}
        pairs += [(ours, less) for ours in held.values()]
        points.append({"MiB": f"{size} MiB", "1 MiB less holds": less, **held})
    return _worst(pairs, "less", points)


def against_memcached(plan: Plan) -> Comparison:
    """memcached exceeds a small limit, so ours is the largest that takes no more than it took."""
    pairs: list[tuple[float, float]] = []
    points: list[Point] = []
    for size in _sizes(plan):
        theirs, took = _memcached(size)
        limit = int(took)
        while (ours := _ours(limit, limit, size))[1] > took:
            limit -= max(1, int(ours[1] - took))
        pairs.append((ours[0], theirs))
        points.append({"MiB": f"{size} MiB", "memcached took": took, "and held": theirs,
                       "segcache took": ours[1], "held": ours[0]})
    return _worst(pairs, "memcached", points)
