# SPDX-License-Identifier: GPL-2.0
"""What the guest's kernel says of its memory, in bytes."""

import os
import re
from pathlib import Path


def meminfo():
    lines = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
    return {name.rstrip(":"): int(value) * 1024 for name, value, *_ in lines}


def node_meminfo(node):
    text = Path(f"/sys/devices/system/node/node{node}/meminfo").read_text()
    return {name: int(value) * 1024 for name, value in re.findall(r"(\S+): +(\d+)", text)}


def vmstat(prefix):
    lines = (line.split() for line in Path("/proc/vmstat").read_text().splitlines())
    return sum(int(value) for name, value in lines if name.startswith(prefix))


def _free_on_cpu_lists(node):
    zones = Path("/proc/zoneinfo").read_text().split("Node ")
    text = "".join(zone for zone in zones if node is None or zone.startswith(f"{node},"))
    return sum(map(int, re.findall(r" count: +(\d+)", text))) * os.sysconf("SC_PAGESIZE")


def obtainable():
    """Return MemAvailable, and the free pages on each CPU's lists, which it leaves out."""
    return meminfo()["MemAvailable"] + _free_on_cpu_lists(None)


def kernel_bytes(node=None):
    """Return all that is neither free, nor a process's or a file's, nor a reclaimable cache."""
    info = meminfo() if node is None else node_meminfo(node)
    others = ("MemFree", "Active", "Inactive", "Unevictable", "SReclaimable", "PageTables")
    return info["MemTotal"] - sum(info[name] for name in others) - _free_on_cpu_lists(node)


def tcp_sockets():
    """Return the number of TCP sockets, closed ones that are not yet freed among them."""
    words = Path("/proc/net/sockstat").read_text().split()
    return int(words[words.index("alloc") + 1])
