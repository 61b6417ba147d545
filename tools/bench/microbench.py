# SPDX-License-Identifier: GPL-2.0
"""Building and driving selftests/native/bench, which holds one cache."""

import contextlib
import json
import subprocess
from collections.abc import Iterator, Mapping

from vm import BUILD, TOP, build

from .results import BenchError

NATIVE = "selftests/native"
PROGRAM = BUILD / NATIVE / "microbench"


class Process:
    def __init__(self, child: "subprocess.Popen[str]") -> None:
        self._child = child

    def ask(self, *words: object) -> dict[str, int]:
        assert self._child.stdin and self._child.stdout
        print(*words, file=self._child.stdin, flush=True)
        line = self._child.stdout.readline()
        if not line.endswith("}\n"):
            raise BenchError(f"microbench failed at '{words[0]}'")
        answer: dict[str, int] = json.loads(line)
        return answer

    def configure(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            if "refused" in self.ask("setting", name, value):
                raise BenchError(f"segcache does not take {name}={value}")


@contextlib.contextmanager
def running() -> Iterator[Process]:
    build.make(TOP / NATIVE, f"O={PROGRAM.parent}", str(PROGRAM))
    with subprocess.Popen([PROGRAM], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as child:
        try:
            yield Process(child)
        finally:
            child.kill()
