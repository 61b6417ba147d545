# SPDX-License-Identifier: GPL-2.0
"""A running guest and the commands in it."""

import contextlib
import itertools
import os
import shlex
import shutil
import socket
import stat
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from . import build, console, kernels, kvm, qemu
from .architectures import NATIVE
from .host import BUILD, TOP, BootError, VmError

BOOT_TIMEOUT = 300.0
COMMAND_TIMEOUT = 300.0
GUEST_SHARE = Path("/run/share")


@dataclass(frozen=True)
class Result:
    status: int
    output: str     # standard output and standard error together


class Job:
    """A shell command that was started in a guest."""

    def __init__(self, guest: "Guest", command: str, script: Path) -> None:
        self.command = command
        self.output_file = Path(f"{script}.out")
        self._guest = guest
        self._script = script
        self._status: int | None = None
        self._ended = threading.Event()

    def output(self) -> str:
        """Return what it has printed so far."""
        return self.output_file.read_text(errors="replace")

    def ended(self, timeout: float | None = 0) -> bool:
        """Tell whether it or its guest has ended, waiting up to `timeout` for that."""
        return self._ended.wait(timeout)

    def wait(self, timeout: float | None = COMMAND_TIMEOUT) -> Result:
        """Wait for its end. Raise VmError if time runs out or the guest dies."""
        if not self.ended(timeout):
            raise VmError(f"no end after {timeout} s: {self.command}\n{self.output()}")
        if self._status is None:
            raise VmError(f"the guest died in: {self.command}\n{self._guest.last_words()}")
        return Result(self._status, self.output())

    def kill(self, signal: str = "TERM") -> None:
        """Send a signal to it and its children."""
        pid = self._guest.inside(Path(f"{self._script}.pid"))
        self._guest.run(f"until [ -s {pid} ]; do sleep 0.1; done; kill -{signal} -- -$(<{pid})",
                        check=False)

    def finish(self, status: int | None) -> None:
        """Record its end; None stands for the death of the guest."""
        self._status = status
        self._ended.set()


class Guest:
    """A throwaway machine that sees the host's files and cannot change them.

    As a context manager it boots on entry, is gone on exit, and raises VmError
    there if its kernel logged a warning.

    parallel:  if not, emulated CPUs take turns on one thread of the host. That halves
               the cost on a busy host, where one would spin while another waits to run.
    nodes:     NUMA nodes, which share the CPUs and the memory evenly
    ports:     guest TCP ports to forward from 127.0.0.1, or a mapping from them
               to host ports; see port()
    arguments: added to the kernel's command line
    share:     the host directory that the guest can write as $SEGCACHE_SHARE;
               a temporary one by default
    module:    whether to build the module and name it in $SEGCACHE_KO
    accel:     "kvm" or "tcg", in place of what accelerator() chooses; or "icount",
               for a guest whose clock ticks a nanosecond for each instruction
    """

    def __init__(self, kernel: str = kernels.STOCK, *, cpus: int = 2, memory_mb: int = 1024,
                 nodes: int = 1, ports: Iterable[int] | Mapping[int, int] = (),
                 arguments: str = "", share: Path | None = None, module: bool = True,
                 accel: str = "", parallel: bool = True) -> None:
        self.kernel = kernel
        self.environment = build.environment(kernel) | {
            "HOME": "/root", "SEGCACHE_KERNEL": kernel, "SEGCACHE_SHARE": str(GUEST_SHARE)}
        if module:
            self.environment["SEGCACHE_KO"] = str(build.module(kernel))
        image = kernels.get(kernel)
        self.accel = accel or (accelerator() if image.architecture == NATIVE else "tcg")
        wanted = ports if isinstance(ports, Mapping) else dict.fromkeys(ports, 0)
        forwards = _claim_ports(wanted)

        self._directory = Path(tempfile.mkdtemp(prefix="segcache-guest-", dir=share))
        self.share = share.resolve() if share else self._directory
        self._agent, agent_end = socket.socketpair()
        self.terminal, terminal_end = socket.socketpair()
        self._machine = qemu.Machine(image, self.accel, cpus, parallel, memory_mb, nodes,
                                     arguments, forwards, self.share, self._directory / "console",
                                     agent_end, terminal_end)
        self._process: subprocess.Popen[bytes] | None = None
        self._jobs: dict[str, Job] = {}
        self._numbers = itertools.count()
        self._booted = threading.Event()
        self._gone = threading.Event()
        self._log_checked = 0

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        try:
            if report := self.trouble():
                raise VmError(f"kernel {self.kernel} reported:\n{report}")
        finally:
            self.close()

    def start(self, timeout: float = BOOT_TIMEOUT) -> None:
        """Boot, and return once commands can be run."""
        try:
            self._machine.console.touch()
            with self._machine.agent, self._machine.terminal:
                self._process = qemu.start(self._machine, self._directory / "qemu")
            threading.Thread(target=self._listen, daemon=True).start()
            if not self._booted.wait(timeout):
                raise BootError(f"kernel {self.kernel} did not boot:\n"
                                f"no sign of life in {timeout:.0f} s\n{self.last_words()}")
            if not self.alive():
                raise BootError(f"kernel {self.kernel} did not boot:\n{self.last_words()}")
            self._open_the_way()
        except BaseException:
            self.close()
            raise
        # What a packaged kernel says of the host's processor is no fault of the module.
        # The debug kernel's boot does count: one report there turns lockdep off.
        if self.kernel != kernels.DEBUG:
            self._log_checked = len(self.log())

    def kill(self) -> None:
        """Pull the plug."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._gone.set()

    def close(self) -> None:
        """Pull the plug and delete the guest's files."""
        self.kill()
        self._agent.close()
        self.terminal.close()
        shutil.rmtree(self._directory, ignore_errors=True)

    def alive(self) -> bool:
        return not self._gone.is_set()

    def port(self, guest_port: int = 11211) -> int:
        """Return the port on 127.0.0.1 that leads to `guest_port` on the guest's NIC."""
        return self._machine.ports[guest_port]

    def inside(self, path: Path) -> Path:
        """Return the guest's name for a host path within the share."""
        return GUEST_SHARE / path.resolve().relative_to(self.share.resolve())

    def spawn(self, command: str, env: Mapping[str, str] | None = None) -> Job:
        """Start a bash command as root, in the checkout."""
        script = self._directory / f"job{next(self._numbers)}"
        exports = shlex.join(f"{name}={value}"
                             for name, value in {**self.environment, **(env or {})}.items())
        script.write_text(f'echo $$ >"$0.pid"; export {exports}; cd {shlex.quote(str(TOP))}\n'
                          f"{command}\n")
        name = str(self.inside(script))
        job = self._jobs[name] = Job(self, command, script)
        job.output_file.touch()
        # A guest that has died is reported by Job.wait().
        with contextlib.suppress(OSError):
            self._agent.sendall(f"{name}\n".encode())
        if not self.alive():
            job.finish(None)
        return job

    def run(self, command: str, *, timeout: float | None = COMMAND_TIMEOUT,
            check: bool = True, env: Mapping[str, str] | None = None) -> Result:
        """Run a bash command to its end. With `check`, a failure raises VmError."""
        result = self.spawn(command, env).wait(timeout)
        if check and result.status:
            raise VmError(f"status {result.status} from: {command}\n{result.output}")
        return result

    def load(self, *parameters: str, **named: object) -> None:
        """Load the module. A forwarded port needs listen="0.0.0.0"."""
        words = [*parameters, *(f"{name}={value}" for name, value in named.items())]
        mark = len(self.log())
        result = self.run(f'insmod "$SEGCACHE_KO" {shlex.join(words)}', check=False)
        if result.status:
            raise VmError(f"the module did not load:\n{self.log()[mark:]}{result.output}")

    def unload(self) -> None:
        self.run("rmmod segcache")

    def log(self) -> str:
        """Return all that the kernel has written to its console."""
        return self._machine.console.read_text(errors="replace")

    def trouble(self) -> str:
        """Return the first kernel warning since the last call, or ""."""
        log = self.log()
        start, self._log_checked = self._log_checked, log.rfind("\n") + 1
        return console.trouble(log[start:])

    def last_words(self) -> str:
        """Return what best explains a guest's death."""
        log = self.log()
        report = console.trouble(log) or "\n".join(log.splitlines()[-30:])
        return (self._directory / "qemu").read_text() + report

    def _open_the_way(self) -> None:
        """Let the guest's other users reach our programs in a private home directory."""
        closed = {str(folder) for folder in (*TOP.parents, *BUILD.parents)
                  if folder.exists() and not folder.stat().st_mode & stat.S_IXOTH}
        if closed:
            self.run(shlex.join(["chmod", "o+x", *closed]))

    def _listen(self) -> None:
        """Take the agent's messages until QEMU is gone."""
        with contextlib.suppress(OSError), self._agent.makefile() as messages:
            if messages.readline():
                self._booted.set()
            for message in messages:
                name, status = message.split()
                self._jobs.pop(name).finish(int(status))
        self._gone.set()
        self._booted.set()
        for job in list(self._jobs.values()):
            job.finish(None)


def accelerator() -> str:
    """Return "kvm" if that boots guests on this machine, else "tcg"."""
    def boot(timeout: float) -> None:
        guest = Guest(memory_mb=256, module=False, accel="kvm")
        guest.start(timeout)
        guest.close()

    return os.environ.get("SEGCACHE_ACCEL") or ("kvm" if kvm.works(boot) else "tcg")


def _claim_ports(wanted: Mapping[int, int]) -> dict[int, int]:
    """Check that the host ports are free, and choose one for each that is 0."""
    chosen = {}
    with contextlib.ExitStack() as held:
        for guest_port, host_port in wanted.items():
            try:
                probe = held.enter_context(socket.create_server(("127.0.0.1", host_port)))
            except OSError as error:
                raise VmError(f"cannot listen on 127.0.0.1:{host_port}: "
                              f"{os.strerror(error.errno or 0)}") from None
            chosen[guest_port] = probe.getsockname()[1]
    return chosen
