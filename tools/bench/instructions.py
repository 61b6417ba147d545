# SPDX-License-Identifier: GPL-2.0
"""The rows that count instructions, in a guest whose clock ticks a nanosecond for each."""

from collections.abc import Sequence

from .results import Comparison, Series
from .rig import PAIR, Rig, Server, in_turn
from .speed import Load

# Instructions in a run of a plan's default length, and before it, in millions.
WINDOW = 200
WARMUP = 100

MEMORY_MB = 64
UNIT = "instr./key"


def per_key(figures: dict[str, float]) -> float:
    return round(figures["seconds"] * 1e9 / max(figures["requests"], 1))


def measure(load: Load, servers: Sequence[Server], rig: Rig, scale: int = 1,
            **access: int) -> list[Series]:
    """Count all that the guest executes for a key: the client's work and TCP's too.

    `scale` lengthens the runs, and `access` is what segload needs in order to connect.
    """
    series = {server: Series(server.label) for server in servers}
    options = {"keys": load.keys, "value_size": load.value_size, **access}
    for server in servers:
        rig.segload("set", server, inside=True, timed=False, **options)
    for server in in_turn(servers, max(1, rig.plan.runs - 2)):
        series[server].values.append(per_key(rig.segload(
            "run", server, inside=True, timed=False, warmup=WARMUP,
            millis=max(1, round(WINDOW * scale * rig.plan.seconds)),
            seed=len(series[server].values), **options, **load.options)))
    return list(series.values())


def count(load: Load, parameters: dict[str, str], rig: Rig) -> Comparison:
    with rig.serving(PAIR, MEMORY_MB, **parameters):
        ours, theirs = measure(load, PAIR, rig)
    return Comparison(UNIT, ours, theirs, is_cost=True)
