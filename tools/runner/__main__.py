# SPDX-License-Identifier: GPL-2.0
"""Run the suites of selftests/suites.txt."""

import argparse
import contextlib
import dataclasses
import os
import random
import shlex
import signal
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from vm import VmError, accelerator, kernels, references
from vm.host import JOBS, say
from vm.roles import ROLES

from . import suites
from .ktap import Verdict
from .suites import Suite
from .worker import Settings, Worker, log_path

MAX_WORKERS = 4
LOG_LINES_SHOWN = 150


def _batches(chosen: list[Suite]) -> list[list[Suite]]:
    """Group the suites that share a guest, the slow first, so that all workers end together."""
    groups: dict[object, list[Suite]] = {}
    for suite in chosen:
        shared = suite if suite.outside else (suite.machine(), suite.idle)
        groups.setdefault(shared, []).append(suite)
    return sorted(groups.values(),
                  key=lambda batch: (batch[0].idle, -sum(suite.timeout for suite in batch)))


def _kernels(batch: list[Suite]) -> set[str]:
    return {name for suite in batch for name in suite.kernels()}


class Session:
    """Hands batches of suites to workers and reports each suite as it ends."""

    def __init__(self, chosen: list[Suite], settings: Settings, verbose: bool) -> None:
        self._waiting = _batches(chosen)
        self._verdicts = {suite: Verdict(0, ["it was never judged"]) for suite in chosen}
        self._settings = settings
        self._verbose = verbose
        self._lock = threading.Condition()
        self._awaited: set[str] = set()

    def run(self, workers: int) -> bool:
        """Run them all, print the totals, and tell whether all passed."""
        if any(kernels.DEBUG in _kernels(batch) for batch in self._waiting):
            self._awaited.add(kernels.DEBUG)
            threading.Thread(target=self._get_kernel, args=[kernels.DEBUG], daemon=True).start()
        # One more takes only the suites that leave the processor idle.
        threads = [threading.Thread(target=self._work, args=[number == workers], daemon=True)
                   for number in range(workers + 1)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        for suite, verdict in self._verdicts.items():
            for failure in verdict.failures:
                print(f"FAILED {suite}: {failure.splitlines()[0]}")
        passed = sum(verdict.passed for verdict in self._verdicts.values())
        failed = sum(len(verdict.failures) for verdict in self._verdicts.values())
        print(f"{passed} passed, {failed} failed")
        return not failed

    def _get_kernel(self, name: str) -> None:
        """Build a kernel while the suites that do not need it run."""
        try:
            kernels.get(name)
        except VmError as error:
            say(str(error))
            with self._lock:
                for batch in [batch for batch in self._waiting if name in _kernels(batch)]:
                    self._waiting.remove(batch)
                    for suite in batch:
                        self._verdicts[suite] = Verdict(0, [f"kernel {name} could not be built"])
        finally:
            with self._lock:
                self._awaited.remove(name)
                self._lock.notify_all()

    def _take(self, only_idle: bool) -> list[Suite]:
        """Return the next batch, once its kernels are there, or nothing at the end."""
        with self._lock:
            while waiting := [batch for batch in self._waiting if batch[0].idle or not only_idle]:
                if ready := [batch for batch in waiting if not _kernels(batch) & self._awaited]:
                    self._waiting.remove(ready[0])
                    return ready[0]
                self._lock.wait()
            return []

    def _work(self, only_idle: bool) -> None:
        while batch := self._take(only_idle):
            # An idle guest is not free: the debug kernel's takes a third of a core.
            with contextlib.closing(Worker(self._settings)) as worker:
                for suite in batch:
                    start = time.monotonic()
                    self._verdicts[suite] = worker.run(suite, last=suite is batch[-1])
                    self._report(suite, time.monotonic() - start)

    def _report(self, suite: Suite, seconds: float) -> None:
        verdict = self._verdicts[suite]
        lines = log_path(suite).read_text(errors="replace").splitlines()
        if not self._verbose:
            lines = [line for line in lines if verdict.failures and not line.startswith("ok ")]
            lines = lines[-LOG_LINES_SHOWN:]
        if verdict.failures:
            lines += [*verdict.failures, f"The log is {log_path(suite)}"]
        lines.append(f"{'FAIL' if verdict.failures else 'ok':4} {str(suite):30} "
                     f"{verdict.passed:4} ok {seconds:5.0f} s")
        with self._lock:
            print("\n".join(lines), flush=True)


def _without_repeats(chosen: list[Suite]) -> list[Suite]:
    """Where one kernel plays two roles, run a suite in the first only."""
    first: dict[object, Suite] = {}
    for suite in chosen:
        place = kernels.folder(suite.place) if suite.place in ROLES else suite.place
        first.setdefault((suite.name, place, suite.shards), suite)
    return list(first.values())


def _choose(args: argparse.Namespace) -> list[Suite]:
    listed = suites.load()
    names = sorted({suite.name for suite in listed})
    if unknown := sorted(set(args.suite) - set(names)):
        raise VmError(f"no suite is called {unknown[0]}; there are: {' '.join(names)}")
    chosen = [suite for suite in listed
              if (suite.name in args.suite if args.suite else suite.only != "by-name")
              and args.kernel in (None, suite.place) and args.long in (None, suite.long)]
    if not (args.part or args.suite or args.kernel or args.long):
        chosen = [suite for suite in chosen if suite.is_quick()]
    chosen = [suite for suite in _without_repeats(chosen)
              if args.part != "rest" or not suite.is_quick()]
    if not chosen:
        raise VmError("no suite fits that choice")
    if args.shards is None:
        return chosen
    return [dataclasses.replace(suite, shards=args.shards) for suite in chosen]


def _build_for_guests(chosen: list[Suite]) -> None:
    """Build before any guest boots, since a guest remembers which files it did not find."""
    builds = {(suite.name, kernels.architecture(suite.place)): suite
              for suite in chosen if not suite.outside}
    for suite in builds.values():
        # The suite's own run builds again, and reports a failure as its own.
        with contextlib.suppress(VmError):
            suite.build()


def _place(word: str) -> str:
    return word if word == suites.HOST else kernels.named(word)


def _fetch(chosen: list[Suite]) -> None:
    """Fetch first, so that this and the trial of KVM do not use up a suite's time."""
    names = {kernels.STOCK, *_kernels(chosen)} - {kernels.DEBUG}
    with ThreadPoolExecutor(JOBS) as pool:
        jobs: list[Future[Any]] = [pool.submit(kernels.source), pool.submit(references.memcached),
                                   *(pool.submit(kernels.get, name) for name in sorted(names))]
        for job in jobs:
            job.result()
    accelerator()


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="runner", description=__doc__)
    parser.add_argument("suite", nargs="*", help="if nothing is chosen, those of `make test`")
    parser.add_argument("--part", choices=["all", "rest"], help="with or without those")
    parser.add_argument("--kernel", type=_place, help=", ".join(suites.PLACES))
    parser.add_argument("--long", choices=["soak", "fuzz"], help="run these long forms")
    parser.add_argument("--duration", type=int, default=600, metavar="SECONDS",
                        help="of each long form")
    parser.add_argument("--seed", type=int, help="1 by default, and random for the long forms")
    parser.add_argument("--shards", type=int, help="in place of each suite's shards=")
    parser.add_argument("--args", default="", help="passed to each suite")
    return parser.parse_args()


def _run(args: argparse.Namespace) -> bool:
    if args.seed is None:
        args.seed = random.randrange(1, 2**31) if args.long else 1
    if args.long:
        print(f"{args.duration} s for each suite, SEED={args.seed}", flush=True)
    if not args.suite:
        # As the linter builds it, so that the module is compiled only once.
        os.environ["WERROR"] = "1"
    settings = Settings(args.seed, args.duration if args.long else None, shlex.split(args.args))
    chosen = _choose(args)
    _fetch(chosen)
    _build_for_guests(chosen)
    return Session(chosen, settings, verbose=len(chosen) == 1).run(min(JOBS, MAX_WORKERS))


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if _run(_arguments()) else 1
    except VmError as error:
        say(f"runner: {error}")
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
