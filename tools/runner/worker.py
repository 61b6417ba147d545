# SPDX-License-Identifier: GPL-2.0
"""Running one suite after another, on the host or in a guest that they share."""

import contextlib
import os
import shlex
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from vm import BUILD, TOP, Guest, VmError, build, console, kernels
from vm.host import BootError, child_environment, say

from . import ktap
from .suites import Suite

# Red zones and poison, for the caches that the module allocates from.
STOCK_CHECKS = "slub_debug=FZP,kmalloc-*,segcache*,sc_*"

UNLOAD = "[ ! -d /sys/module/segcache ] || rmmod segcache"

# kmemleak ignores objects under five seconds old, and reports only what it finds
# unchanged in a second scan.
FIND_LEAKS = ("cd /sys/kernel/debug; sleep 5 & echo scan >kmemleak; wait; "
              "echo scan >kmemleak; cat kmemleak")

# How often a suite is run again after the emulator has killed its guest.
EMULATOR_REPEATS = 2


@dataclass(frozen=True)
class Settings:
    seed: int
    duration: int | None    # of a long form; None asks for the quick one
    arguments: list[str]

    def environment(self) -> dict[str, str]:
        return {"SEGCACHE_SEED": str(self.seed), "SEGCACHE_DURATION": str(self.duration or 0)}

    def timeout(self, suite: Suite) -> int:
        return suite.timeout + 2 * (self.duration or 0)


def log_path(suite: Suite) -> Path:
    return BUILD / "logs" / f"{suite.name}-{suite.place}.log"


class Worker:
    """Its suites must all want the same machine."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._guest: Guest | None = None
        self._unsearched: list[Suite] = []

    def run(self, suite: Suite, last: bool) -> ktap.Verdict:
        """Build and run a suite, leaving its output in its log.

        A search for leaks is slow, so one after the `last` suite serves for all of them.
        """
        earlier = list(self._unsearched)
        verdict = self._attempt(suite, last)
        for repeat in range(1, EMULATOR_REPEATS + 1):
            if not verdict.failures or not self._emulator_failed(suite):
                break
            log = log_path(suite)
            evidence = log if suite.outside else log.with_suffix(".dmesg")
            kept = evidence.rename(f"{evidence}.{repeat}")
            say(f"{suite}: QEMU ran a breakpoint that the kernel had removed ({kept}); "
                "running it again")
            # Whatever they leaked has gone with the guest.
            failures = [f"{one}: {failure}" for one in earlier
                        for failure in self._attempt(one, False).failures]
            verdict = self._attempt(suite, last)
            verdict.failures += failures
        return verdict

    @staticmethod
    def _emulator_failed(suite: Suite) -> bool:
        """Only if nothing had gone wrong before. A host suite prints its guests' last words."""
        log = log_path(suite)
        output = log.read_text(errors="replace")
        if suite.outside:
            return console.emulator_failed(output.partition("\nnot ok ")[0])
        kernel_log = log.with_suffix(".dmesg")
        return ("not ok" not in output and kernel_log.exists()
                and console.emulator_failed(kernel_log.read_text()))

    def _attempt(self, suite: Suite, last: bool) -> ktap.Verdict:
        log = log_path(suite)
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text("")
        log.with_suffix(".dmesg").unlink(missing_ok=True)
        try:
            suite.build()
            for kernel in suite.kernels() if suite.outside else ():
                build.module(kernel)
            verdict = self._on_host(suite) if suite.outside else self._in_guest(suite, last)
        except VmError as error:
            if isinstance(error, BootError):
                log.with_suffix(".dmesg").write_text(str(error))
            verdict = ktap.judge(log.read_text(errors="replace"), None)
            verdict.failures.append(str(error))
        if verdict.failures:
            self.close()
        return verdict

    def close(self) -> None:
        if self._guest:
            self._guest.close()
        self._guest = None
        self._unsearched = []

    def _on_host(self, suite: Suite) -> ktap.Verdict:
        env = (child_environment() | build.environment() | self._settings.environment()
               | suite.environment())
        timeout = self._settings.timeout(suite)
        with log_path(suite).open("wb") as log:
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *suite.command(), *self._settings.arguments],
                cwd=TOP, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                start_new_session=True)
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise VmError(f"no end after {timeout} s") from None
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        return ktap.judge(log_path(suite).read_text(errors="replace"), status)

    def _boot(self, suite: Suite) -> Guest:
        if self._guest is None:
            checks = "" if suite.place == kernels.DEBUG else STOCK_CHECKS
            self._guest = Guest(suite.place, cpus=suite.cpus, memory_mb=suite.memory_mb,
                                nodes=suite.nodes, arguments=f"{checks} {suite.boot}", module=False,
                                parallel=suite.parallel or self._settings.duration is not None)
            self._guest.start()
        return self._guest

    def _in_guest(self, suite: Suite, last: bool) -> ktap.Verdict:
        module = build.module(suite.place, suite.kunit)
        guest = self._boot(suite)
        mark = len(guest.log())
        try:
            verdict = self._supervise(guest, suite, module)
            if suite.place == kernels.DEBUG:
                self._unsearched.append(suite)
                if last and (leaks := guest.run(FIND_LEAKS).output):
                    names = ", ".join(one.name for one in self._unsearched)
                    verdict.failures.append(f"kmemleak reported, after {names}:\n{leaks[:4000]}")
        finally:
            log_path(suite).with_suffix(".dmesg").write_text(guest.log()[mark:])
        if report := guest.trouble():
            verdict.failures.append(f"the kernel reported:\n{report}")
        return verdict

    def _supervise(self, guest: Guest, suite: Suite, module: Path) -> ktap.Verdict:
        timeout = self._settings.timeout(suite)
        job = guest.spawn(shlex.join([*suite.command(), *self._settings.arguments]),
                          self._settings.environment() | suite.environment() |
                          {"SEGCACHE_KO": str(module)})
        ended = job.ended(timeout)
        log_path(suite).write_text(job.output())
        if not ended:
            # Have the kernel log its blocked tasks, if it still can.
            guest.spawn("echo w >/proc/sysrq-trigger").ended(10)
            raise VmError(f"no end after {timeout} s\n{guest.last_words()}")
        verdict = ktap.judge(job.output(), job.wait().status)
        job.kill("KILL")
        guest.run(UNLOAD)
        return verdict
