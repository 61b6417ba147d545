# SPDX-License-Identifier: GPL-2.0
"""The processors that a guest can have."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Architecture:
    name: str               # as Debian calls it
    qemu: tuple[str, ...]
    emulated_cpu: str
    console: str
    tools: str              # what the names of its compiler and binutils start with


# With fast string operations, each byte that is copied would be emulated as an instruction.
NATIVE = Architecture("amd64", ("qemu-system-x86_64",), "max,la57=off,erms=off,fsrm=off",
                      "ttyS0", "")

# A newer processor has pointer authentication, which is very slow to emulate.
ARM64 = Architecture("arm64", ("qemu-system-aarch64", "-machine", "virt"), "neoverse-n1",
                     "ttyAMA0", "aarch64-linux-gnu-")
