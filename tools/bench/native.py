# SPDX-License-Identifier: GPL-2.0
"""The rows that run the cache alone on the host's own CPU, most of them beside the last release."""

import contextlib
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from typing import TypeVar

from . import microbench, traces
from .microbench import THIS_TREE, Answer, Process, Tree, ask_all
from .results import Comparison, LockModel, NotMeasured, Series, Timing
from .rig import Plan

ITEMS = 2_000_000

# With room for as many counters, and so the evicting rows hold more items than that.
MEMORY_MB = 512

# In this order, since the last evicts the items of the others.
OPERATIONS = {"get-hit": "get, hit", "get-batch": "get, hit, 8 at a time",
              "get-hot": "get, one hot key", "get-miss": "get, miss", "set": "set, overwriting",
              "incr": "incr", "set-full": "set, evicting"}
PREPARATIONS = {"set": ["shuffle"], "incr": ["add-counters"], "set-full": ["shuffle", "fill-up"]}

GIVEN_BACK_PERCENT = 75

# The hosts of the model of locks, each with a cache of 64 GiB.
MODEL_CPUS = (16, 64, 128)
MODEL_MEMORY_MB = 64 << 10
JUDGED_CPUS = 64
METERED_STORES = 100_000

# The host of the counted rows and of the fixed overhead, unless a row names another.
MANY_CPUS = 128
RAM_MB = 512 << 10

# About three times as many keys as fit, and enough requests to fill the cache in the first half.
ZIPF_KEYS_PER_MB = 4096
ZIPF_REQUESTS_PER_KEY = 4
ZIPF_REQUESTS_LEAST = 2_000_000

T = TypeVar("T")


def in_turn(contenders: Sequence[T], rounds: int) -> Iterator[T]:
    """Give each a turn in every round, in an order that reverses, so that drift hits all alike."""
    for number in range(rounds):
        yield from reversed(contenders) if number % 2 else contenders


class Host:
    """The native rows of one pass. Rows that come from the same runs share them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.runs = 2 * plan.runs
        self.millis = max(1, round(250 * plan.seconds))
        self._rates: dict[str, dict[tuple[Tree, int], list[float]]] = {}

    def _trees(self, need_release: bool = True) -> list[Tree]:
        try:
            return [THIS_TREE, microbench.release()]
        except NotMeasured:
            if need_release:
                raise
            return [THIS_TREE]

    @contextlib.contextmanager
    def _configured(self, trees: Sequence[Tree], host: tuple[int, int] | None = None,
                    metered: bool = False, **settings: int) -> Iterator[list[Process]]:
        """Start a process for each tree. `host` is the CPUs and the MiB that the shim reports."""
        given = dict(word.partition("=")[::2] for word in self.plan.parameters)
        with microbench.running(trees, metered) as processes:
            for process in processes:
                if host:
                    process.ask("host", *host)
                process.configure({**{name: value or 1 for name, value in given.items()},
                                   **settings})
            yield processes

    @staticmethod
    def _fill(processes: Sequence[Process], operation: str, items: int = ITEMS) -> list[int]:
        """Start the caches and make them ready for an operation. Return their numbers of shards."""
        started = ask_all(processes, "start")
        ask_all(processes, "fill", items)
        for command in PREPARATIONS.get(operation, []):
            ask_all(processes, command)
        return [answer["shards"] for answer in started]

    def timings(self) -> list[Timing]:
        """Time every operation of this tree, in a cache that fits the CPU's and one that cannot."""
        timings = []
        millis = max(1, self.millis * 2 // 5)
        large = (250_000, 64) if self.plan.quick else (ITEMS, MEMORY_MB)
        for items, memory_mb in [(4000, 2), large]:
            with self._configured([THIS_TREE], memory_mb=memory_mb) as (process,):
                self._fill([process], "get-hit", items)
                for operation, title in OPERATIONS.items():
                    for command in PREPARATIONS.get(operation, [])[-1:]:
                        process.ask(command)
                    by_threads = [Timing(title, items, threads, []) for threads in (1, 2)]
                    for timing in in_turn(by_threads, self.plan.runs):
                        run = process.ask("time", operation, timing.threads, millis)
                        timing.ns.append(round(timing.threads * run["ns"] / run["operations"], 1))
                    timings += by_threads
        return timings

    def _rate(self, operation: str, tree: Tree, threads: int, label: str) -> Series:
        if operation not in self._rates:
            rates: dict[tuple[Tree, int], list[float]] = {}
            with self._configured(self._trees(False), memory_mb=MEMORY_MB) as processes:
                self._fill(processes, operation)
                counts = (1, 2) if operation.startswith("set") else (1,)
                contenders = [(process, count) for count in counts for process in processes]
                for process, count in in_turn(contenders, self.runs):
                    run = process.ask("time", operation, count, self.millis)
                    rates.setdefault((process.tree, count), []).append(
                        round(run["operations"] / run["ns"] * 1e9))
            self._rates[operation] = rates
        return Series(label, self._rates[operation][tree, threads])

    def one_thread(self, operation: str) -> Comparison:
        subject, baseline = (self._rate(operation, tree, 1, tree.label) for tree in self._trees())
        return Comparison("keys/s", subject, baseline)

    def two_threads(self, operation: str, of_release: bool = False) -> Comparison:
        tree = microbench.release() if of_release else THIS_TREE
        return Comparison("keys/s", self._rate(operation, tree, 2, "2 threads"),
                          self._rate(operation, tree, 1, "1 thread"))

    def give_back(self) -> Comparison:
        trees = self._trees()
        series = {tree: Series(tree.label) for tree in trees}
        for number in range(max(1, self.plan.runs - 2)):
            with self._configured(trees, memory_mb=MEMORY_MB) as processes:
                self._fill(processes, "set")
                for process in reversed(processes) if number % 2 else processes:
                    run = process.ask("give-back", GIVEN_BACK_PERCENT)
                    series[process.tree].values.append(
                        round(run["bytes"] / (1 << 20) / run["cpu_ns"] * 1e9, 1))
        return Comparison("MiB/CPU s", series[trees[0]], series[trees[1]])

    def _weigh(self, tree: Tree, cpus: int, ram_mb: int, memory_mb: int) -> Answer:
        with self._configured([tree], (cpus, ram_mb), True, memory_mb=memory_mb) as (process,):
            return process.ask("weigh")

    def locks(self, operation: str) -> Comparison:
        """Meter a cache with as many shards as the largest host gets, so a shared lock shows."""
        shards = [self._weigh(THIS_TREE, cpus, RAM_MB, MODEL_MEMORY_MB)["shards"]
                  for cpus in MODEL_CPUS]
        models = []
        with self._configured(self._trees(False), (max(MODEL_CPUS), RAM_MB), True,
                              memory_mb=MEMORY_MB, shards=max(shards)) as processes:
            spread = operation != "set-hot"
            counts = self._fill(processes, operation, ITEMS if spread else 4000)
            for process, count in zip(processes, counts):
                runs = [process.ask("holds", operation, METERED_STORES)
                        for _ in range(self.plan.runs)]
                # Only one in `count` of evenly spread stores comes to the busiest lock.
                sharing = spread and count > 1
                held, whole = (statistics.median(run[name] / run["operations"] for run in runs)
                               for name in ("held_ns", "cpu_ns"))
                models.append(LockModel(
                    process.tree.label, statistics.mode(run["lock"] for run in runs),
                    round(held * (count if sharing else 1), 1), round(whole, 1), list(MODEL_CPUS),
                    shards if sharing else [1] * len(shards)))
        return Comparison("CPUs", Series("bound", [round(models[0].bound(JUDGED_CPUS), 1)]),
                          Series("CPUs", [JUDGED_CPUS]), models=models)

    def _count(self, memory_mb: int, *command: object) -> list[Answer]:
        with self._configured(self._trees(), (MANY_CPUS, RAM_MB), memory_mb=memory_mb) as processes:
            return ask_all(processes, *command)

    def items_held(self, memory_mb: int) -> Comparison:
        now, then = self._count(memory_mb, "overfill")
        return Comparison("items", Series("segcache", [now["items"]]),
                          Series("release", [then["items"]]))

    def _hits(self, memory_mb: int, *command: object) -> Comparison:
        now, then = (round(100 * counts["hits"] / counts["requests"], 4)
                     for counts in self._count(memory_mb, *command))
        return Comparison("% hits", Series("segcache", [now]), Series("release", [then]))

    def zipf_hits(self, memory_mb: int) -> Comparison:
        keys = memory_mb * ZIPF_KEYS_PER_MB
        return self._hits(memory_mb, "zipf", keys.bit_length() - 1,
                          max(ZIPF_REQUESTS_LEAST, ZIPF_REQUESTS_PER_KEY * keys))

    def trace_hits(self, trace: str, memory_mb: int) -> Comparison:
        with tempfile.NamedTemporaryFile() as plain:
            plain.write(traces.packed_keys(self.plan.traces[trace], self.plan.trace_limit))
            plain.flush()
            return self._hits(memory_mb, "replay", plain.name)

    def overhead(self, memory_mb: int, ram_mb: int = RAM_MB) -> Comparison:
        """Weigh an empty cache. There is no baseline if the release cannot be that large."""
        def weigh(tree: Tree) -> list[float]:
            return [self._weigh(tree, MANY_CPUS, ram_mb, memory_mb)["bytes"]]

        baseline = Series("release")
        if memory_mb <= microbench.RELEASE_MEMORY_MB_MAX:
            with contextlib.suppress(NotMeasured):
                baseline.values = weigh(microbench.release())
        return Comparison("bytes", Series("segcache", weigh(THIS_TREE)), baseline)
