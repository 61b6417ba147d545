# SPDX-License-Identifier: GPL-2.0
"""The microbenchmark of the cache, which runs on the host's own CPU."""

import json

from vm import BUILD, TOP, build
from vm.host import run

from .results import Timing

PROGRAM = BUILD / "selftests/native/microbench"


def measure(quick: bool) -> list[Timing]:
    build.make(TOP / "selftests", f"O={BUILD / 'selftests'}", str(PROGRAM))
    report = json.loads(run(PROGRAM, *(["--quick"] if quick else [])))
    return [Timing(row["operation"], row["items"], row["threads"], row["values"])
            for row in report["rows"]]
