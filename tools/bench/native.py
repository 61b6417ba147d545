# SPDX-License-Identifier: GPL-2.0
"""The row that times the cache alone, on the host's own CPU."""

from . import microbench
from .results import Comparison, Series
from .rig import Plan, in_turn

ITEMS = 2_000_000
MEMORY_MB = 512


def runs(plan: Plan) -> tuple[int, int]:
    """Return their number, and the milliseconds of each."""
    return 2 * plan.runs, max(1, round(250 * plan.seconds))


def two_threads(plan: Plan) -> Comparison:
    series = {2: Series("2 threads"), 1: Series("1 thread")}
    given = dict(word.partition("=")[::2] for word in plan.parameters)
    rounds, millis = runs(plan)
    with microbench.running() as process:
        process.configure({**{name: value or 1 for name, value in given.items()},
                           "memory_mb": MEMORY_MB})
        for command in "start", f"fill {ITEMS}", "shuffle", "fill-up":
            process.ask(command)
        for threads in in_turn(list(series), rounds):
            run = process.ask("time", threads, millis)
            series[threads].values.append(round(run["operations"] / run["ns"] * 1e9))
    return Comparison("keys/s", series[2], series[1])
