# SPDX-License-Identifier: GPL-2.0
"""The rows on lru_mode=adaptive: its misses beside segmented's and memcached's, and its advice."""

import itertools
import statistics
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from . import replay, rival, workloads
from .replay import Case
from .results import Comparison, NotMeasured, Point, Series
from .rig import Plan
from .workloads import MIB, Workload

# A cache holds these parts of a workload's footprint.
SHARES = (0.05, 0.20)

# A native replay is cheap, so it takes this many times as many requests as a server gets.
NATIVE_LENGTH = 4

# Fewer pages than these hold would decide the result more than the policy does.
SWEEP_LEAST_MB = 4
RIVAL_LEAST_MB = 12
COPIES_MAX = 64
SCALE_MAX = 64

RIVAL_TRACES = ("web07", "orm-busy", "adaptsize")
RIVAL_SECONDS = 10
BATCH = 32

# What adaptive and the baseline missed.
Pair = tuple[float, float]


def _require(plan: Plan, names: Iterable[str]) -> None:
    if absent := [name for name in names if name not in plan.traces]:
        raise NotMeasured(f"TRACES has no {' or '.join(absent)}")


def _workloads(plan: Plan, names: Collection[str], limit: int) -> list[Workload]:
    _require(plan, names)
    return [workload for name in names
            for workload in workloads.of_trace(name, plan.traces[name], limit)]


def copied(workload: Workload, share: float, plan: Plan) -> Case:
    """Size a cache for as many copies of a workload as give it enough pages."""
    megabytes = max(1, workload.footprint()) * share / MIB
    copies = min(COPIES_MAX, max(1, round(SWEEP_LEAST_MB / megabytes)))
    return Case(workload, max(2, round(megabytes * copies)), copies,
                parameters=tuple(plan.parameters))


def enlarged(workload: Workload, share: float, plan: Plan) -> Case:
    """Size a cache for values that are as many times larger as give memcached enough pages."""
    scale = next((scale for scale in range(1, SCALE_MAX)
                  if workload.footprint(scale) * share >= RIVAL_LEAST_MB * MIB), SCALE_MAX)
    return Case(workload.scaled(scale), max(2, round(workload.footprint(scale) * share / MIB)),
                seconds=max(1, round(RIVAL_SECONDS * plan.seconds)), batch=BATCH,
                parameters=tuple(plan.parameters))


def _sweep(plan: Plan) -> list[tuple[float, Case]]:
    if not plan.traces:
        raise NotMeasured("TRACES is empty")
    return [(share, copied(workload, share, plan)) for workload, share in itertools.product(
        _workloads(plan, plan.traces, NATIVE_LENGTH * plan.trace_limit), SHARES)]


def _percent(part: float, whole: float) -> float:
    return round(100 * part / whole, 4) if whole else 0.0


def _ratio(pair: Pair) -> float:
    return pair[0] / pair[1] if pair[1] else 1.0


def summary(pairs: Sequence[Pair], worst: bool, baseline: str, points: Sequence[Point] = ()
            ) -> Comparison:
    """Compare the pair with the highest ratio, or else the geometric means."""
    ours, theirs = max(pairs, key=_ratio) if worst else (
        round(statistics.geometric_mean(side), 4) if all(side) else 0.0 for side in zip(*pairs))
    return Comparison("% missed", Series("adaptive", [ours]), Series(baseline, [theirs]),
                      points=list(points))


def _missed(case: Case, in_bytes: bool = False) -> Pair:
    part, whole = ("bytes_missed", "bytes_wanted") if in_bytes else ("misses", "gets")
    ours, theirs = (replay.run(case, mode) for mode in ("adaptive", "segmented"))
    return _percent(ours[part], ours[whole]), _percent(theirs[part], theirs[whole])


def _named(share: float, case: Case) -> Point:
    return {"load": case.workload.name, "share": f"{share:.0%}", "MiB": case.memory_mb}


def _point(share: float, case: Case) -> Point:
    pair = _missed(case)
    return _named(share, case) | {
        "copies": case.copies, "adaptive, % missed": pair[0], "segmented": pair[1],
        "ratio": f"{_ratio(pair):.3f}", "ratio of bytes": f"{_ratio(_missed(case, True)):.3f}"}


def against_segmented(worst: bool, plan: Plan) -> Comparison:
    sweep = _sweep(plan)
    return summary([_missed(case) for _, case in sweep], worst, "segmented",
                   [] if worst else [_point(*entry) for entry in sweep])


def advice(plan: Plan) -> Comparison:
    """Set the estimate against the misses that twice the memory did avoid, in points of today's."""
    errors, points = [], []
    for share, case in _sweep(plan):
        today = replay.run(case, "adaptive")
        larger = replay.run(replace(case, memory_mb=2 * case.memory_mb), "adaptive")
        estimate = _percent(today["misses_avoidable_2x"], today["misses_judged"])
        real = _percent(today["misses"] - larger["misses"], today["misses"])
        errors.append(abs(estimate - real))
        points.append(_named(share, case) | {"estimate, % of misses": f"{estimate:.1f}",
                                             "avoided": f"{real:.1f}",
                                             "error": f"{estimate - real:+.1f}"})
    return Comparison("points", Series("error", [round(statistics.mean(errors), 2)]),
                      Series("none"), points=points)


@dataclass
class Duel:
    """One case through memcached, and through adaptive with two amounts of memory."""

    same_limit: Pair
    same_pages: Pair    # memcached exceeds its limit to give each class a first page
    point: Point


def _duel(share: float, case: Case) -> Duel:
    def missed(counts: dict[str, int]) -> float:
        return _percent(counts["misses"], len(case.workload.keys))

    ours, theirs = replay.run(case, "adaptive"), rival.run(case)
    taken_mb = max(2, round(theirs["total_malloced"] / MIB))
    same_limit = missed(ours), missed(theirs)
    same_pages = missed(replay.run(replace(case, memory_mb=taken_mb), "adaptive")), missed(theirs)
    return Duel(same_limit, same_pages, _named(share, case) | {
        "adaptive, % missed": missed(ours), "memcached": missed(theirs),
        "ratio": f"{_ratio(same_limit):.3f}", "memcached took, MiB": taken_mb,
        "ratio in that": f"{_ratio(same_pages):.3f}",
        "indexes, KiB": f"{ours['hash_bytes'] >> 10} and {theirs['hash_bytes'] >> 10}"})


class Duels:
    """The runs beside memcached. Its counts vary a little, so all rows take the same runs."""

    def __init__(self) -> None:
        self._duels: list[Duel] = []

    def against_memcached(self, same_pages: bool, plan: Plan) -> Comparison:
        self._duels = self._duels or [
            _duel(share, enlarged(workload, share, plan))
            for workload in _workloads(plan, RIVAL_TRACES, plan.trace_limit) for share in SHARES]
        return summary([duel.same_pages if same_pages else duel.same_limit for duel in self._duels],
                       False, "memcached",
                       [] if same_pages else [duel.point for duel in self._duels])
