# SPDX-License-Identifier: GPL-2.0
"""Building what a guest runs, and the environment in which programs find it."""

import functools
import os
from pathlib import Path

from . import foreign, kernels, references
from .architectures import NATIVE
from .host import BUILD, JOBS, SYSTEM_PATH, TOP, run


def kbuild(kernel: str, output: Path, *arguments: str) -> None:
    """Bring the module for `kernel` up to date and copy it to `output`."""
    # Type information needs pahole, and no guest reads it.
    flags = [f"-j{JOBS}", "-s", "CONFIG_DEBUG_INFO_BTF_MODULES=",
             "PAHOLE_VERSION=$(CONFIG_PAHOLE_VERSION)"]
    # Line numbers are enough to read a call trace, and take a third less time than types.
    flags.append("KCFLAGS=-g0 -g1" + (" -Werror" if os.environ.get("WERROR") else ""))
    flags.append(f"CROSS_COMPILE={kernels.architecture(kernel).tools}")
    if kernel != kernels.DEBUG:
        flags.append("W=1")
    target = kernels.get(kernel)
    if target.toolchain:
        flags.append(f"PATH={target.toolchain}:{SYSTEM_PATH}")
    run(TOP / "scripts/build-module", target.headers, BUILD / kernel / "objects",
        output, *flags, *arguments, warnings=True)


@functools.cache
def module(kernel: str, kunit: bool = False) -> Path:
    """Return the module for `kernel`, with the KUnit suites linked in if `kunit`."""
    output = BUILD / kernel / ("segcache-kunit.ko" if kunit else "segcache.ko")
    kbuild(kernel, output, f"SEGCACHE_KUNIT={'y' if kunit else 'n'}")
    return output


def programs(kernel: str = "") -> Path:
    """Return where the programs for a guest with `kernel`, or else for the host, are built."""
    architecture = kernels.architecture(kernel)
    return BUILD if architecture == NATIVE else BUILD / architecture.name


def make(directory: Path, *arguments: str, kernel: str = "") -> None:
    """Run make, to build programs. Calls take turns, since their targets may overlap."""
    architecture = kernels.architecture(kernel)
    compiler = [] if architecture == NATIVE else foreign.make_variables(architecture)
    BUILD.mkdir(parents=True, exist_ok=True)
    run("flock", BUILD / ".lock", "make", "-s", f"-j{JOBS}", "-C", directory,
        f"BUILD={programs(kernel)}", *compiler, *arguments, warnings=True)


def tool_names() -> list[str]:
    """Return the directories of tools/ that hold programs to compile."""
    return sorted(makefile.parent.name for makefile in TOP.glob("tools/*/Makefile"))


def tools(*names: str, kernel: str = "") -> None:
    """Build the programs of tools/NAME, for each name."""
    if names:
        make(TOP, "--keep-going", *(f"tools/{name}" for name in names), kernel=kernel)


def environment(kernel: str = "") -> dict[str, str]:
    """Return the variables that every test and every command in a guest gets."""
    built = programs(kernel)
    directories = [*(built / "tools" / name for name in tool_names()), built / "selftests",
                   references.MEMCACHED_FOLDER]
    return {
        "BUILD": str(built),
        "PATH": ":".join([*map(str, directories), SYSTEM_PATH]),
        "PYTHONPATH": f"{TOP}/selftests:{TOP}/tools",
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONUNBUFFERED": "1",
        "LANG": "C.UTF-8",
    }
