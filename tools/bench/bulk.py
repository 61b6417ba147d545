# SPDX-License-Identifier: GPL-2.0
"""The rows on segcachectl save and restore. The file is in memory, so no disk is measured."""

import functools
import json
from collections import defaultdict

from vm import build

from .results import BenchError, Comparison, Series
from .rig import SEGCACHE, Rig

ITEMS = 500_000
QUICK_DIVISOR = 10
VALUE_SIZE = 100
MEMORY_MB = 128

FILE = "/run/bench.saved"
UNIT = "items/s"
SETS = "pipelined sets"


def _move(rig: Rig, command: str, items: int, figures: dict[str, list[float]]) -> None:
    report = json.loads(rig.guest.run(f"segcachectl {command} {FILE} --json").output)
    if report["items"] != items:
        raise BenchError(f"{command} moved {report['items']} of {items} items")
    figures[command].append(round(items / report["seconds"], 1))


@functools.cache
def _rounds(rig: Rig) -> dict[str, list[float]]:
    """Time sets, a save, and a restore into a new cache, in turn. The rows share these runs."""
    build.tools("segcachectl")
    items = ITEMS // (QUICK_DIVISOR if rig.plan.quick else 1)
    figures: dict[str, list[float]] = defaultdict(list)
    # A first round is not counted: in it the host finds memory for the guest.
    for number in range(rig.plan.runs + 1):
        kept = figures if number else defaultdict(list)
        with rig.serving([SEGCACHE], MEMORY_MB):
            if number:
                _move(rig, "restore", items, kept)
            else:
                rig.segload("set", SEGCACHE, inside=True, keys=items, value_size=VALUE_SIZE)
            sets = rig.segload("run", SEGCACHE, inside=True, keys=items, value_size=VALUE_SIZE,
                               pipeline=32, set_percent=100, seed=number)
            kept[SETS].append(round(sets["requests"] / sets["seconds"], 1))
            rig.guest.run(f"rm -f {FILE}")
            _move(rig, "save", items, kept)
    rig.guest.run(f"rm {FILE}")
    return figures


def against_sets(command: str, rig: Rig) -> Comparison:
    figures = _rounds(rig)
    return Comparison(UNIT, Series(command, figures[command]), Series(SETS, figures[SETS]))
