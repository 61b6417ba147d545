# SPDX-License-Identifier: GPL-2.0
"""Requests with value sizes, made from traces, in the form that replay reads."""

import functools
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

from . import traces

MIB = 1 << 20
KEY_SIZE = 20

# What an item takes beside its value, with such a key.
ITEM_OVERHEAD = 52

# Neither server stores a larger value by default.
VALUE_MAX = MIB - 100

# Each turns a number from 0 to 1 into a value's size.
SIZE_MODELS: dict[str, Callable[[float], int]] = {
    "100-800 B": lambda part: int(100 + 700 * part),
    "16 B-4 KiB": lambda part: int(16 * 256 ** part),
}

# selftests/native/replay/replay.c defines the record and the verbs.
RECORD = struct.Struct("=IIHH")


class Verb(IntEnum):
    READ_THROUGH = 0
    WRITE = 1
    DELETE = 2
    READ = 3
    STORE_MISSED = 4


@dataclass(frozen=True, eq=False)
class Workload:
    name: str
    keys: Sequence[int]
    sizes: Mapping[int, int]
    verbs: Sequence[int] = ()       # one for each of `keys`; none if all are READ_THROUGH
    ttls: Sequence[int] = (0,)      # dealt out to the keys in turn

    def footprint(self, scale: int = 1) -> int:
        """Return the bytes that would hold every key, with values `scale` times as large."""
        return sum(size * scale + ITEM_OVERHEAD for size in self.sizes.values()
                   if size * scale <= VALUE_MAX)

    def scaled(self, scale: int) -> "Workload":
        return replace(self, name=f"{self.name} × {scale}" if scale > 1 else self.name,
                       sizes={key: size * scale for key, size in self.sizes.items()})

    def batches(self, length: int) -> Iterator[list[int]]:
        """Group the keys as a client's multi-key gets do, which ask once for a repeated key."""
        for start in range(0, len(self.keys), length):
            yield list(dict.fromkeys(self.keys[start:start + length]))

    def _record(self, key: int, verb: int) -> bytes:
        return RECORD.pack(key, self.sizes[key], self.ttls[key % len(self.ttls)], verb)

    def records(self, batch: int = 1) -> bytes:
        if self.verbs:
            return b"".join(map(self._record, self.keys, self.verbs))
        verb = Verb.READ if batch > 1 else Verb.READ_THROUGH
        record_of = {key: self._record(key, verb) for key in self.sizes}.__getitem__
        if batch == 1:
            return b"".join(map(record_of, self.keys))
        end = RECORD.pack(0, 0, 0, Verb.STORE_MISSED)
        return b"".join(b"".join(map(record_of, keys)) + end for keys in self.batches(batch))


def _part(key: int) -> float:
    """Hash a key to a number from 0 to 1, with SplitMix64's finalizer."""
    mixed = key + 1
    for shift, factor in (30, 0xbf58476d1ce4e5b9), (27, 0x94d049bb133111eb):
        mixed = (mixed ^ mixed >> shift) * factor % 2**64
    return (mixed ^ mixed >> 31) % 2**24 / 2**24


def _with_each_model(name: str, keys: Sequence[int]) -> Iterable[Workload]:
    parts = {key: _part(key) for key in set(keys)}
    for model, size in SIZE_MODELS.items():
        yield Workload(f"{name}, {model}", keys, {key: size(part) for key, part in parts.items()})


@functools.cache
def of_trace(name: str, path: Path, limit: int) -> list[Workload]:
    keys, sizes = traces.read(path, limit)
    return [Workload(f"{name}, real", keys, sizes)] if sizes else list(_with_each_model(name, keys))
