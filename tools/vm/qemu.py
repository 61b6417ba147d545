# SPDX-License-Identifier: GPL-2.0
"""Starting QEMU, and noticing when it no longer runs its guest."""

import contextlib
import json
import os
import socket
import subprocess
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import foreign, initramfs
from .architectures import NATIVE
from .kernels import Kernel

BOOT_ARGUMENTS = [
    "quiet", "panic=-1", "oops=panic",
    "printk.devkmsg=on", "log_buf_len=2M",
    # An emulated TSC fails the kernel's checks, and the HPET that replaces it is slow.
    "tsc=reliable", "no_timer_check",
    # Self-tests and probes that only cost time, as does ACPI's interrupt routing.
    "pci=noacpi", "cryptomgr.notests", "i8042.nokbd", "i8042.noaux", "8250.nr_uarts=1",
    # With libraries at fixed addresses, emulated programs start in two thirds of the time.
    "norandmaps",
]

# The parent-death signal comes when the *thread* that started a child ends. So
# all guests are started by one that lasts as long as the process.
_launcher = ThreadPoolExecutor(max_workers=1)


@dataclass(frozen=True)
class Machine:
    kernel: Kernel
    accelerator: str            # "kvm", "tcg" or "icount"
    cpus: int
    parallel: bool              # under emulation, each CPU has a thread of the host
    memory_mb: int
    nodes: int                  # NUMA nodes, which share the CPUs and the memory evenly
    arguments: str              # added to the kernel's command line
    ports: Mapping[int, int]    # guest port: host port
    share: Path
    console: Path               # gets the kernel's log
    agent: socket.socket
    terminal: socket.socket     # /dev/hvc0


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _export(tag: str, path: Path, options: str = "") -> list[str]:
    return ["-virtfs", f"local,mount_tag={tag},path={_escape(path)},security_model=none{options}"]


def _memory(machine: Machine) -> list[str]:
    """The host reserves nothing, so a guest may have more than the host if it touches little."""
    each = machine.memory_mb // machine.nodes
    options = ["-m", str(each * machine.nodes)]
    for node in range(machine.nodes):
        options += ["-object", f"memory-backend-ram,id=ram{node},size={each}M,reserve=off"]
    if machine.nodes == 1:
        return [*options, "-machine", "memory-backend=ram0"]
    for node in range(machine.nodes):
        cpus = "".join(f",cpus={cpu}" for cpu in range(node, machine.cpus, machine.nodes))
        options += ["-numa", f"node,memdev=ram{node}{cpus}"]
    return options


def _processor(machine: Machine) -> list[str]:
    model = machine.kernel.architecture.emulated_cpu
    if machine.accelerator == "kvm":
        return ["-accel", "kvm", "-cpu", "host"]
    if machine.accelerator == "icount":
        return ["-accel", "tcg", "-icount", "shift=0", "-cpu", model]
    return ["-accel", f"tcg,thread={'multi' if machine.parallel else 'single'}", "-cpu", model]


def _command(machine: Machine, monitor: socket.socket) -> list[str]:
    kernel = machine.kernel
    architecture = kernel.architecture
    forwards = "".join(f",hostfwd=tcp:127.0.0.1:{host}-:{guest}"
                       for guest, host in machine.ports.items())
    # The kernel warns of CPUs that share a socket and not a node.
    sockets = f",sockets={machine.cpus}" if machine.nodes > 1 else ""
    exports = _export("host", Path("/"), ",readonly=on,multidevs=remap")
    exports += _export("share", machine.share)
    if architecture != NATIVE:
        exports += _export("foreign", foreign.system(architecture), ",readonly=on")
    return [
        *architecture.qemu, *_processor(machine), *_memory(machine), *exports,
        "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot",
        # With room for only one CPU, QEMU 7.2 drops the guest's memory barriers, though its
        # I/O thread runs beside it. A virtio queue then misses a notification and stops for good.
        "-smp", f"{machine.cpus},maxcpus={max(machine.cpus, 2)}{sockets}",
        "-kernel", str(kernel.image),
        "-initrd", str(initramfs.get(kernel)),
        "-append", " ".join([f"console={architecture.console}", *BOOT_ARGUMENTS,
                             f"nr_cpus={machine.cpus}", machine.arguments]),
        "-chardev", f"file,id=console,path={_escape(machine.console)}",
        "-serial", "chardev:console",
        # restrict=on lets forwarded connections in and nothing out.
        "-netdev", f"user,id=net,restrict=on,ipv6=off{forwards}",
        "-device", "virtio-net-pci,netdev=net,romfile=",
        "-device", "virtio-serial-pci,max_ports=2",
        "-chardev", f"socket,id=terminal,fd={machine.terminal.fileno()}",
        "-device", "virtconsole,chardev=terminal",
        "-chardev", f"socket,id=agent,fd={machine.agent.fileno()}",
        "-device", "virtserialport,chardev=agent,name=agent",
        "-chardev", f"socket,id=monitor,fd={monitor.fileno()}",
        "-mon", "chardev=monitor,mode=control",
    ]


def _wait_for_pause(monitor: socket.socket) -> bool:
    """Return True once QEMU has paused its guest, or False once it has closed its monitor."""
    with contextlib.suppress(OSError), monitor, monitor.makefile() as messages:
        # The query finds a pause that came before we listened.
        monitor.sendall(b'{"execute": "qmp_capabilities"} {"execute": "query-status"}')
        for message in map(json.loads, messages):
            if message.get("event") == "STOP" or message.get("return", {}).get("running") is False:
                return True
    return False


def _wait_for_stop(process: subprocess.Popen[bytes]) -> bool:
    """Return True once a signal has stopped QEMU, or False once it has ended."""
    with contextlib.suppress(ChildProcessError):
        change = os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        return change is not None and change.si_code == os.CLD_STOPPED
    return False


def start(machine: Machine, log: Path) -> subprocess.Popen[bytes]:
    """Start a QEMU that cannot outlive this process. Its own messages go to `log`.

    When KVM fails, QEMU pauses its guest and lives on. Such a QEMU is killed,
    so that the end of its sockets tells of every kind of death.
    """
    monitor, monitor_end = socket.socketpair()
    command = ["setpriv", "--pdeathsig", "KILL", *_command(machine, monitor_end)]

    def launch() -> subprocess.Popen[bytes]:
        with log.open("ab") as output, monitor_end:
            return subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                pass_fds=[end.fileno() for end in (machine.agent, machine.terminal, monitor_end)],
                start_new_session=True)

    def kill_if(stopped: Callable[[], bool]) -> None:
        if stopped():
            with contextlib.suppress(OSError), log.open("a") as output:
                output.write("QEMU stopped running the guest\n")
            process.kill()

    process = _launcher.submit(launch).result()
    for stopped in (lambda: _wait_for_pause(monitor), lambda: _wait_for_stop(process)):
        threading.Thread(target=kill_if, args=(stopped,), daemon=True).start()
    return process
