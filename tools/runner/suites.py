# SPDX-License-Identifier: GPL-2.0
"""The list of suites. Its format is described at the top of the file."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from vm import TOP, VmError, build, kernels, references

HOST = "host"
PLACES = [*kernels.BOOTABLE, HOST]
THREE = "stock,later,newest"
SOURCES = TOP / "selftests"
LIST = SOURCES / "suites.txt"

_DEFAULTS = {"cpus": "2", "memory": "1024", "nodes": "1", "timeout": "300", "needs": "", "args": "",
             "shards": "0", "long": "", "module": "plain", "only": "", "kselftest": "",
             "idle": "", "parallel": "yes", "boot": "", "clients": "", "outside": ""}


@dataclass(frozen=True)
class Suite:
    """One line of the list, in one of the places that it names."""

    name: str
    place: str
    program: str
    outside: bool
    cpus: int
    memory_mb: int
    nodes: int
    parallel: bool
    boot: str
    timeout: int
    needs: tuple[str, ...]
    arguments: tuple[str, ...]
    shards: int
    long: str
    kunit: bool
    only: str
    idle: bool
    newer_clients: bool

    def __str__(self) -> str:
        return f"{self.name} [{self.place}]"

    def is_quick(self) -> bool:
        """Tell whether it is part of `make test`."""
        return self.place in (kernels.STOCK, HOST) and not self.only

    def machine(self) -> tuple[object, ...]:
        """Suites with the same machine can share a guest."""
        return self.place, self.cpus, self.memory_mb, self.nodes, self.parallel, self.boot

    def command(self) -> list[str]:
        if self.program.endswith(".py"):
            return ["/usr/bin/python3", str(SOURCES / self.program), *self.arguments]
        return [self._built(self.program), *self.arguments]

    def environment(self) -> dict[str, str]:
        variables = {"SEGCACHE_SHARDS": str(self.shards)}
        if self.place != HOST:
            variables["SEGCACHE_KERNEL"] = self.place
        if self.newer_clients:
            variables["PYTHONPATH"] = (f"{references.python_clients()}:"
                                       f"{build.environment(self.place)['PYTHONPATH']}")
        return variables

    def kernels(self) -> set[str]:
        """Return the kernels that it runs on or builds for."""
        return {self.place, *self.needs} & set(kernels.NAMES)

    def build(self) -> None:
        """Build its program and those that it needs."""
        if self.newer_clients:
            references.python_clients()
        names = [name for name in (self.program, *self.needs) if not name.endswith(".py")]
        tools = [name for name in names if name in build.tool_names()]
        build.tools(*tools, kernel=self.place)
        if targets := [self._built(name) for name in names if name not in tools + kernels.NAMES]:
            build.make(SOURCES, f"KSELFTEST={kernels.source()}/tools/testing/selftests", *targets,
                       kernel=self.place)

    def _built(self, program: str) -> str:
        return str(build.programs(self.place) / "selftests" / program)


def _parse(words: list[str]) -> list[Suite]:
    name, places, program, *rest = words
    places = places.replace("three", THREE)
    options = _DEFAULTS | dict(word.partition("=")[::2] for word in rest)
    unknown = (options.keys() - _DEFAULTS.keys()) | (set(places.split(",")) - set(PLACES))
    if unknown:
        raise ValueError(f"unknown: {', '.join(sorted(unknown))}")
    return [Suite(name, place, program, cpus=int(options["cpus"]),
                  outside=place == HOST or options["outside"] == "yes",
                  memory_mb=int(options["memory"]), nodes=int(options["nodes"]),
                  timeout=int(options["timeout"]), shards=int(options["shards"]),
                  needs=tuple(options["needs"].replace(",", " ").split()),
                  arguments=tuple(options["args"].split()), long=options["long"],
                  kunit=options["module"] == "kunit", only=options["only"],
                  idle=options["idle"] == "yes", boot=options["boot"],
                  newer_clients=options["clients"] == "newer",
                  parallel=options["parallel"] == "yes" or place == kernels.DEBUG)
            for place in places.split(",")]


def load(path: Path = LIST) -> list[Suite]:
    suites = []
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            if words := shlex.split(line, comments=True):
                suites += _parse(words)
        except ValueError as error:
            raise VmError(f"{path}:{number}: {error}") from None
    return suites
