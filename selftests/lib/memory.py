# SPDX-License-Identifier: GPL-2.0
"""What the guest's kernel says of its memory, in bytes."""

import os
from pathlib import Path


def meminfo():
    lines = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
    return {name.rstrip(":"): int(value) * 1024 for name, value, *_ in lines}


def _free_on_cpu_lists():
    lines = (line.split() for line in Path("/proc/zoneinfo").read_text().splitlines())
    return sum(int(words[1]) for words in lines if words[0] == "count:") * os.sysconf("SC_PAGESIZE")


def kernel_bytes():
    """Return all that is neither free, nor a process's or a file's, nor a reclaimable cache."""
    info = meminfo()
    others = ("MemFree", "Active", "Inactive", "Unevictable", "SReclaimable", "PageTables")
    return info["MemTotal"] - sum(info[name] for name in others) - _free_on_cpu_lists()


def tcp_sockets():
    """Return the number of TCP sockets, closed ones that are not yet freed among them."""
    words = Path("/proc/net/sockstat").read_text().split()
    return int(words[words.index("alloc") + 1])
