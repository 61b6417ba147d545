# SPDX-License-Identifier: GPL-2.0
"""Building what a guest runs, and the environment in which programs find it."""

import functools
import os
from pathlib import Path

from . import kernels
from .host import BUILD, JOBS, SYSTEM_PATH, TOP, run


def kbuild(kernel: str, output: Path, *arguments: str) -> None:
    """Bring the module for `kernel` up to date and copy it to `output`."""
    # Type information needs pahole, and no guest reads it.
    flags = [f"-j{JOBS}", "-s", "CONFIG_DEBUG_INFO_BTF_MODULES="]
    flags.append("KCFLAGS=-g" + (" -Werror" if os.environ.get("WERROR") else ""))
    if kernel in kernels.STOCK:
        flags.append("W=1")
    run(TOP / "scripts/build-module", kernels.get(kernel).headers, BUILD / kernel / "objects",
        output, *flags, *arguments, warnings=True)


@functools.cache
def module(kernel: str, kunit: bool = False) -> Path:
    """Return the module for `kernel`, with the KUnit suites linked in if `kunit`."""
    output = BUILD / kernel / ("segcache-kunit.ko" if kunit else "segcache.ko")
    kbuild(kernel, output, f"SEGCACHE_KUNIT={'y' if kunit else 'n'}")
    return output


def make(directory: Path, *arguments: str) -> None:
    """Run make. Calls take turns, since their targets may overlap."""
    BUILD.mkdir(parents=True, exist_ok=True)
    run("flock", BUILD / ".lock", "make", "-s", f"-j{JOBS}", "-C", directory, *arguments,
        warnings=True)


def tool_names() -> list[str]:
    """Return the directories of tools/ that hold programs to compile."""
    return sorted(makefile.parent.name for makefile in TOP.glob("tools/*/Makefile"))


def tools(*names: str) -> None:
    """Build the programs of tools/NAME, for each name."""
    if names:
        make(TOP, f"BUILD={BUILD}", "--keep-going", *(f"tools/{name}" for name in names))


def environment() -> dict[str, str]:
    """Return the variables that every test and every command in a guest gets."""
    programs = [BUILD / "tools" / name for name in tool_names()] + [BUILD / "selftests"]
    return {
        "BUILD": str(BUILD),
        "PATH": ":".join([*map(str, programs), SYSTEM_PATH]),
        "PYTHONPATH": f"{TOP}/selftests:{TOP}/tools",
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONUNBUFFERED": "1",
        "LANG": "C.UTF-8",
    }
