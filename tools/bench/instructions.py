# SPDX-License-Identifier: GPL-2.0
"""The rows that count instructions, in a guest whose clock ticks a nanosecond for each."""

from collections.abc import Sequence

from .results import Comparison, Series
from .rig import PAIR, Rig, Server, in_turn
from .speed import Load

# Instructions in a run of a plan's default length, and before it, in millions.
WINDOW = 200
WARMUP = 100

# A run from outside, by the host's clock. The guest tells its idle time only to 10 million.
OUTSIDE_MILLIS = 4000

MEMORY_MB = 64
UNIT = "instr./key"


def per_key(figures: dict[str, float]) -> float:
    return round(figures["seconds"] * 1e9 / max(figures["requests"], 1))


def measure(load: Load, servers: Sequence[Server], rig: Rig, scale: int = 1,
            ours: str = "run", **access: int) -> list[Series]:
    """Count all that the guest executes for a key: the client's work and TCP's too.

    `scale` lengthens the runs, `ours` is segload's command for segcache, and `access` is what it
    needs in order to connect.
    """
    series = {server: Series(server.label) for server in servers}
    options = {"keys": load.keys, "value_size": load.value_size, **access}
    for server in servers:
        rig.segload("set", server, inside=True, timed=False, **options)
    for server in in_turn(servers, max(1, rig.plan.runs - 2)):
        series[server].values.append(per_key(rig.segload(
            "run" if server.threads else ours, server, inside=True, timed=False, warmup=WARMUP,
            millis=max(1, round(WINDOW * scale * rig.plan.seconds)),
            seed=len(series[server].values), **options, **load.options)))
    return list(series.values())


def count(load: Load, servers: Sequence[Server], parameters: dict[str, str], rig: Rig,
          command: str = "run") -> Comparison:
    with rig.serving(servers, MEMORY_MB, **parameters):
        ours, theirs = measure(load, servers, rig, ours=command)
    return Comparison(UNIT, ours, theirs, is_cost=True)


def count_server_alone(load: Load, rig: Rig) -> Comparison:
    """With the client on the host, count what the guest executes while it is not idle."""
    series = {server: Series(server.label) for server in PAIR}
    with rig.serving(PAIR, MEMORY_MB):
        for server in PAIR:
            rig.segload("set", server, keys=load.keys)
        for server in in_turn(PAIR, max(1, rig.plan.runs - 2)):
            figures = rig.segload("run", server, inside=False, timed=True, keys=load.keys,
                                  millis=round(OUTSIDE_MILLIS * rig.plan.seconds), **load.options)
            series[server].values.append(per_key(
                figures | {"seconds": figures["busy_cpus"] * figures["meter_seconds"]}))
    ours, theirs = series.values()
    return Comparison(UNIT, ours, theirs, is_cost=True)
