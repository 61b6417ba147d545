# SPDX-License-Identifier: GPL-2.0
"""Putting results into the manual and the README."""

import re
import subprocess
from collections.abc import Sequence

from vm import TOP

from .results import BenchError, Result

DIRECTORY = TOP / "Documentation/performance"
README = TOP / "README.md"

# Each line of the README's two tables, with the rows whose ratios it gives. They all repeat.
LEADS = {
    "On another machine; the server alone is counted": ["instr-remote-get"],
    "On a Unix socket, as memcached's is; client included": ["instr-unix-get"],
    "On the device, against memcached over TCP; client included": ["instr-device-get"],
}
HEADLINES = {
    "Instructions, memcached's / segcache's: a get; a connection for each get":
        ["instr-get", "instr-connect"],
    "The same for 32-key gets of hot keys; of all keys; in adaptive mode":
        ["instr-multi-hot", "instr-multi", "instr-multi-adaptive"],
    "The same for 32 pipelined sets": ["instr-pipe-set"],
    "The same for values of 16 KiB; of 512 KiB": ["instr-16k", "instr-512k"],
    "The same with TLS: a get; a connection for each get; a resumed one":
        ["instr-tls-get", "instr-tls-connect", "instr-tls-resume"],
    "The same for a get in PHP, on our Unix socket against memcached's port": ["instr-unix-php"],
    "The same in Python, pymemcache / `segcache.Client`: a get; a 32-key `get_many`":
        ["instr-python-get", "instr-python-many"],
    "Items in the same memory, segcache's / memcached's: 37-byte values; 16 B to 4 KiB":
        ["items-64m", "items-sizes"],
    "Misses in 2 MiB, segcache's / memcached's: two real traces": ["web07-2m", "orm-busy-2m"],
    "Misses, `lru_mode=adaptive` / segcache's default: mean of eight traces": ["adaptive-mean"],
}
TABLES = {"| The client is | memcached's instructions for a get, over segcache's |": LEADS,
          "| Measure | Ratio |": HEADLINES}


def _git(*words: str) -> str:
    try:
        return subprocess.run(["git", *words], cwd=TOP, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return ""


def commit() -> str:
    """Name the commit, with "-dirty" if more than the figures has changed; "" outside git."""
    name = _git("rev-parse", "--short", "HEAD").strip()
    changed = _git("status", "--porcelain", "--", ".",
                   *(f":(exclude){path}" for path in (DIRECTORY, README)))
    return f"{name}-dirty" if name and changed else name


def require_clean_commit() -> None:
    if not (name := commit()) or name.endswith("-dirty"):
        raise BenchError("figures are published only from a git commit with no change or new file")


def with_figures(readme: str, results: Sequence[Result]) -> str:
    """Return the README's text with its tables made from `results`."""
    ratios = {result.name: result.comparison.ratio() for result in results if result.comparison}
    for heading, titles in TABLES.items():
        lines = [heading, "| --- | --- |"]
        for title, names in titles.items():
            figures = (f"{ratios[name]:.2f}x" if ratios.get(name) else "not measured"
                       for name in names)
            lines.append(f"| {title} | {'; '.join(figures)} |")
        readme, found = re.subn(rf"^{re.escape(heading)}\n(\|.*\n)+", "\n".join(lines) + "\n",
                                readme, flags=re.M)
        if found != 1:
            raise BenchError(f"{README.name} must have one table that begins {heading}")
    return readme


def update_readme(results: Sequence[Result]) -> None:
    README.write_text(with_figures(README.read_text(), results))
