# SPDX-License-Identifier: GPL-2.0
"""Measure segcache beside memcached; print the table, and write it with its JSON and chart."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

from vm import BUILD, VmError, build, kernels, references
from vm.host import say

from . import chart, conditions, publish, results, rig, rows, table, traces
from .results import BenchError, NotMeasured, Result
from .rig import Plan
from .rows import Row, Stage

FULL = {"runs": 5, "seconds": 1.0, "trace_limit": 250_000}
QUICK = {"runs": 3, "seconds": 0.5, "trace_limit": 80_000}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", help="names, patterns or groups of rows; all by default")
    add("--list", action="store_true", help="list the rows and their groups")
    add("--traces", nargs="*", type=Path, default=[], help="trace files, or directories of them")
    add("--params", default="", help="module parameters")
    add("--kernel", type=kernels.named, default=kernels.STOCK)
    add("--quick", action="store_true", help="fewer and shorter runs, for tuning")
    add("--runs", type=int, help=f"runs of each timed row ({FULL['runs']})")
    add("--seconds", type=float, help=f"length of a run ({FULL['seconds']})")
    add("--trace-limit", type=int, help=f"requests taken from a trace ({FULL['trace_limit']})")
    add("--output", type=Path, default=BUILD / "bench", help="directory for the files")
    add("--publish", action="store_true", help="write to the manual and the README instead")
    add("--update", action="store_true", help="keep the other rows of the results there")
    arguments = parser.parse_args()
    if arguments.publish:
        arguments.output = publish.DIRECTORY
    for name, default in (QUICK if arguments.quick else FULL).items():
        if getattr(arguments, name) is None:
            setattr(arguments, name, default)
        elif not getattr(arguments, name) > 0:
            parser.error(f"--{name.replace('_', '-')} must be above 0")
    return arguments


class Session:
    """One pass over some rows. A row that fails does not cost the others."""

    def __init__(self, plan: Plan, chosen: Sequence[Row]) -> None:
        self.plan = plan
        self.failed = False
        self._rows = chosen
        natively = conditions.describe_native(plan)
        self.results = {row.name: Result(row.name, row.title, row.target, natively)
                        for row in chosen}
        in_guests = [row for row in chosen if row.stage.cpus]
        described = {accel: conditions.describe(plan, accel)
                     for accel in {row.stage.accel for row in in_guests}}
        for row in in_guests:
            self.results[row.name].conditions = described[row.stage.accel]
            self.results[row.name].accelerator = conditions.accelerator_name(row.stage.accel)

    def run(self) -> None:
        stages = dict.fromkeys(row.stage for row in self._rows)
        for stage in stages:
            if stage.timed:
                self._run_stage(stage)
        with ThreadPoolExecutor() as pool:
            list(pool.map(self._run_stage, [stage for stage in stages if not stage.timed]))

    def _run_stage(self, stage: Stage) -> None:
        waiting = [row for row in self._rows if row.stage == stage]
        while waiting:
            row = waiting[0]
            try:
                with (rig.boot(self.plan, stage.cpus, stage.accel) if stage.cpus
                      else nullcontext()) as booted:
                    while waiting:
                        row = waiting[0]
                        self._run_row(row, booted)
                        waiting.remove(row)
            except (BenchError, VmError, OSError) as error:
                say(f"{row.name} failed: {error}")
                self.failed = True
                self.results[row.name].comparison = None
                self.results[row.name].problem = "it failed."
                waiting = waiting[1:]

    def _run_row(self, row: Row, booted: rig.Rig | None) -> None:
        result = self.results[row.name]
        started = time.monotonic()
        try:
            if row.measure and booted:
                result.comparison = row.measure(booted)
            elif row.measure_natively:
                result.comparison = row.measure_natively(self.plan)
        except NotMeasured as reason:
            result.problem = f"{reason}."
        ratio = result.comparison.ratio() if result.comparison else None
        say(f"{row.name} took {time.monotonic() - started:.0f} s"
            + ("" if ratio is None else f"; ratio {table.number(ratio)}"))


def write(measured: Sequence[Result], directory: Path) -> None:
    text = table.render(measured)
    print(f"\n{text}")
    results.save(measured, directory / "results.json")
    (directory / "table.txt").write_text(text)
    chart.draw(measured, directory / "chart.svg")
    say(f"results.json, table.txt and chart.svg are in {directory}")


def main() -> int:
    arguments = parse_arguments()
    found = traces.find(arguments.traces)
    known = rows.all_rows()
    chosen = rows.select(known, arguments.rows)
    if arguments.list:
        for row in chosen:
            print(f"{row.name:20} {row.stage.name:12} {row.title}")
        return 0
    if arguments.publish:
        publish.require_clean_commit()
    earlier = results.load(arguments.output / "results.json") if arguments.update else []
    arguments.output.mkdir(parents=True, exist_ok=True)

    references.memcached()
    os.environ["PATH"] = f"{references.MEMCACHED_FOLDER}:{os.environ['PATH']}"
    if any(row.stage.cpus for row in chosen):
        build.tools("segload", "gate", "python")
        build.module(arguments.kernel)
    session = Session(Plan(arguments.kernel, arguments.params.split(), arguments.runs,
                           arguments.seconds, arguments.trace_limit, arguments.quick, found),
                      chosen)
    session.run()
    measured = results.merge(earlier, session.results.values(), [row.name for row in known])
    write(measured, arguments.output)
    if arguments.publish:
        publish.update_readme(measured)
    return int(session.failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BenchError, VmError, OSError) as failure:
        sys.exit(f"bench: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
