# SPDX-License-Identifier: GPL-2.0
"""The rows that time requests."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from .results import Comparison, Series
from .rig import MEMCACHEDS, SEGCACHE, Rig, Server

SERVERS = (SEGCACHE, *MEMCACHEDS)
KEYS = 10_000
UNIT = "keys/s"


@dataclass
class Contender:
    """Something to time, and how it has done so far."""

    series: Series
    run: Callable[[Series], None]   # makes one run and adds its figures


@dataclass(frozen=True)
class Load:
    """What segload is to do; `options` are its own."""

    options: dict[str, int] = field(default_factory=dict)
    inside: bool = False
    value_size: int = 100
    keys: int = KEYS


def record(series: Series, figures: dict[str, float]) -> None:
    """Add a run of segload to a series."""
    if not figures["requests"]:
        # The requests were answered after the window. Count one that took all of it.
        figures = figures | {"requests": 1, "p99_us": figures["seconds"] * 1e6}
    rate = figures["requests"] / figures["seconds"]
    series.values.append(round(rate, 1))
    series.p99_us.append(figures["p99_us"])
    series.cpu_us.append(round(figures["busy_cpus"] / rate * 1e6, 3))


def race(subject: Contender, rivals: Sequence[Contender], runs: int) -> Comparison:
    """Time the contenders in turn. After the heats only the best rival runs on."""
    def one_round(contenders: Sequence[Contender], number: int) -> None:
        for contender in reversed(contenders) if number % 2 else contenders:
            contender.run(contender.series)

    heats = max(1, runs // 2)
    for number in range(heats):
        one_round([subject, *rivals], number)
    best = max(rivals, key=lambda rival: statistics.median(rival.series.values))
    for number in range(heats, runs):
        one_round([subject, best], number)
    return Comparison(UNIT, subject.series, best.series,
                      others=[rival.series for rival in rivals if rival is not best])


def _contender(rig: Rig, server: Server, load: Load, command: str = "run",
               label: str = "") -> Contender:
    def run(series: Series) -> None:
        record(series, rig.segload(
            command, server, inside=load.inside, timed=True, keys=load.keys,
            value_size=load.value_size, seed=len(series.values), **load.options))

    return Contender(Series(label or server.label), run)


def requests(load: Load, rig: Rig, command: str = "run") -> Comparison:
    """Time a load on keys that are all present. `command` is segload's, for segcache."""
    with rig.serving(SERVERS):
        for server in SERVERS:
            rig.segload("set", server, keys=load.keys, value_size=load.value_size)
        return race(_contender(rig, SEGCACHE, load, command),
                    [_contender(rig, server, load) for server in MEMCACHEDS], rig.plan.runs)


def hot_key(rig: Rig) -> Comparison:
    one, two = (_contender(rig, SEGCACHE, Load({"workers": threads}, inside=True, keys=1),
                           "device", label)
                for threads, label in ((1, "1 thread"), (2, "2 threads")))
    with rig.serving([SEGCACHE]):
        rig.segload("set", SEGCACHE, keys=1)
        comparison = race(two, [one], rig.plan.runs)
    comparison.judge_p99 = False
    return comparison
