# SPDX-License-Identifier: GPL-2.0
"""Building and driving selftests/native/bench, for this tree and for the last release."""

import contextlib
import json
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vm import BUILD, TOP, VmError, build
from vm.host import run

from .results import BenchError, NotMeasured

# The last release. selftests/native/driver/versions.h bridges what has changed since.
RELEASE = "fc2b301"
RELEASE_MEMORY_MB_MAX = 32000

NATIVE = Path("selftests/native")

Answer = dict[str, Any]


@dataclass(frozen=True)
class Tree:
    """A version of the cache's source, with the shim that belongs to it."""

    label: str
    top: Path
    programs: Path

    def program(self, metered: bool = False) -> Path:
        path = self.programs / ("microbench-metered" if metered else "microbench")
        build.make(self.top / NATIVE, f"O={self.programs}", str(path))
        return path


THIS_TREE = Tree("segcache", TOP, BUILD / NATIVE)


def release(commit: str = RELEASE) -> Tree:
    """Take the release's cache and shim from git, and put this tree's benchmark beside them."""
    top = BUILD / f"release-{commit}"
    if not (top / ".complete").exists():
        try:
            archive = run("git", "archive", commit, "VERSION", "kmod", "uapi", NATIVE / "shim",
                          cwd=TOP)
        except (VmError, FileNotFoundError):
            raise NotMeasured(f"git's history here lacks the release, {commit}") from None
        top.mkdir(parents=True, exist_ok=True)
        run("tar", "-x", "-C", top, stdin=archive)
        (top / ".complete").touch()
    for name in ("Makefile", "bench", "driver"):
        (top / NATIVE / name).unlink(missing_ok=True)
        (top / NATIVE / name).symlink_to(TOP / NATIVE / name)
    return Tree("release", top, top / "programs")


class Process:
    """A running microbench, which holds one cache."""

    def __init__(self, tree: Tree, child: "subprocess.Popen[str]") -> None:
        self.tree = tree
        self._child = child

    def ask(self, *words: object) -> Answer:
        assert self._child.stdin and self._child.stdout
        print(*words, file=self._child.stdin, flush=True)
        line = self._child.stdout.readline()
        if not line.endswith("}\n"):
            raise BenchError(f"{self.tree.label}'s microbench failed at '{words[0]}'")
        answer: Answer = json.loads(line)
        return answer

    def configure(self, settings: Mapping[str, object]) -> None:
        """Apply settings. The release goes without those that it does not have."""
        for name, value in settings.items():
            answer = self.ask("setting", name, value)
            if "refused" in answer or ("unknown" in answer and self.tree == THIS_TREE):
                raise BenchError(f"{self.tree.label} does not take {name}={value}")


@contextlib.contextmanager
def running(trees: Sequence[Tree], metered: bool = False) -> Iterator[list[Process]]:
    with contextlib.ExitStack() as stack:
        processes = []
        for tree in trees:
            child = stack.enter_context(subprocess.Popen(
                [tree.program(metered)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
            stack.callback(child.kill)
            processes.append(Process(tree, child))
        yield processes


def ask_all(processes: Sequence[Process], *words: object) -> list[Answer]:
    """Run a command side by side, so not one that is timed."""
    with ThreadPoolExecutor() as pool:
        asked = [pool.submit(process.ask, *words) for process in processes]
    return [question.result() for question in asked]
