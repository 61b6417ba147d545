# SPDX-License-Identifier: GPL-2.0
"""Starting QEMU."""

import functools
import os
import socket
import subprocess
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import initramfs
from .kernels import Kernel

QEMU = ["qemu-system-x86_64", "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot"]

BOOT_ARGUMENTS = [
    "console=ttyS0", "quiet", "panic=-1", "oops=panic",
    "printk.devkmsg=on", "log_buf_len=2M",
    # An emulated TSC fails the kernel's checks, and the HPET that replaces it is slow.
    "tsc=reliable", "no_timer_check",
    # Self-tests and probes that only cost time, as does ACPI's interrupt routing.
    "pci=noacpi", "cryptomgr.notests", "i8042.nokbd", "i8042.noaux", "8250.nr_uarts=1",
]

# The parent-death signal comes when the *thread* that started a child ends. So
# all guests are started by one that lasts as long as the process.
_launcher = ThreadPoolExecutor(max_workers=1)


@dataclass(frozen=True)
class Machine:
    kernel: Kernel
    cpus: int
    memory_mb: int
    arguments: str              # added to the kernel's command line
    ports: Mapping[int, int]    # guest port: host port
    share: Path
    console: Path               # gets the kernel's log
    agent: socket.socket
    terminal: socket.socket     # /dev/hvc0


@functools.cache
def accelerator() -> str:
    """Return "kvm" if QEMU can use it here, else "tcg". SEGCACHE_ACCEL overrides this."""
    if chosen := os.environ.get("SEGCACHE_ACCEL"):
        return chosen
    if not os.access("/dev/kvm", os.R_OK | os.W_OK):
        return "tcg"
    probe = subprocess.run([*QEMU, "-accel", "kvm", "-cpu", "host", "-monitor", "stdio"],
                           input=b"quit\n", capture_output=True)
    return "tcg" if probe.returncode else "kvm"


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _command(machine: Machine) -> list[str]:
    kernel = machine.kernel
    forwards = "".join(f",hostfwd=tcp:127.0.0.1:{host}-:{guest}"
                       for guest, host in machine.ports.items())
    if accelerator() == "kvm":
        processor = ["-accel", "kvm", "-cpu", "host"]
    else:
        processor = ["-accel", "tcg,thread=multi", "-cpu", "max,la57=off"]
    return [
        *QEMU, *processor,
        # With room for only one CPU, QEMU 7.2 drops the guest's memory barriers, though its
        # I/O thread runs beside it. A virtio queue then misses a notification and stops for good.
        "-smp", f"{machine.cpus},maxcpus={max(machine.cpus, 2)}",
        "-m", str(machine.memory_mb),
        "-kernel", str(kernel.image),
        "-initrd", str(initramfs.get(kernel)),
        "-append", " ".join([*BOOT_ARGUMENTS, f"nr_cpus={machine.cpus}", machine.arguments]),
        "-chardev", f"file,id=console,path={_escape(machine.console)}",
        "-serial", "chardev:console",
        "-virtfs", "local,mount_tag=host,path=/,security_model=none,readonly=on,multidevs=remap",
        "-virtfs", f"local,mount_tag=share,path={_escape(machine.share)},security_model=none",
        # restrict=on lets forwarded connections in and nothing out.
        "-netdev", f"user,id=net,restrict=on,ipv6=off{forwards}",
        "-device", "virtio-net-pci,netdev=net,romfile=",
        "-device", "virtio-serial-pci,max_ports=2",
        "-chardev", f"socket,id=terminal,fd={machine.terminal.fileno()}",
        "-device", "virtconsole,chardev=terminal",
        "-chardev", f"socket,id=agent,fd={machine.agent.fileno()}",
        "-device", "virtserialport,chardev=agent,name=agent",
    ]


def start(machine: Machine, log: Path) -> subprocess.Popen[bytes]:
    """Start a QEMU that cannot outlive this process. Its own messages go to `log`."""
    command = ["setpriv", "--pdeathsig", "KILL", *_command(machine)]

    def launch() -> subprocess.Popen[bytes]:
        with log.open("wb") as output:
            return subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                pass_fds=(machine.agent.fileno(), machine.terminal.fileno()),
                start_new_session=True)

    return _launcher.submit(launch).result()
