# SPDX-License-Identifier: GPL-2.0
"""The programs that run the module's source in user space."""

import subprocess

from vm import BUILD, TOP
from vm.build import make

SOURCES = TOP / "selftests" / "native"
PROGRAMS = BUILD / "selftests" / "native"


def build(program, into=PROGRAMS, kmod=TOP / "kmod"):
    make(SOURCES, f"O={into}", f"KMOD={kmod}", str(into / program))
    return into / program


def run(program, *arguments):
    return subprocess.run([program, *map(str, arguments)], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace")
