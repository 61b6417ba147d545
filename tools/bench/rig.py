# SPDX-License-Identifier: GPL-2.0
"""A guest with both servers in it, and the load generator that is aimed at them."""

import contextlib
import json
import shlex
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from pymemcache.client.base import Client
from vm import BUILD, Guest

from .results import BenchError

SEGLOAD = BUILD / "tools/segload/segload"
KEY_SIZE = 18
METER_PORT = 11200


@dataclass(frozen=True)
class Plan:
    """How thoroughly to measure, and what."""

    kernel: str
    parameters: Sequence[str]
    runs: int
    seconds: float
    trace_limit: int
    quick: bool
    traces: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Server:
    label: str
    port: int           # in the guest
    threads: int = 0    # memcached's; 0 for segcache
    path: str = ""      # of a Unix socket, in place of the port


SEGCACHE = Server("segcache", 11211)
MEMCACHEDS = [Server(f"memcached -t {threads}", 11220 + threads, threads) for threads in (1, 2, 4)]

# For the rows in which speed plays no part.
PAIR = (SEGCACHE, MEMCACHEDS[0])
UNIX_PAIR = tuple(replace(server, path=f"/run/{server.port}.sock") for server in PAIR)

T = TypeVar("T")


def in_turn(contenders: Sequence[T], rounds: int) -> Iterator[T]:
    """Give each a turn in every round, in an order that reverses, so that drift hits all alike."""
    for number in range(rounds):
        yield from reversed(contenders) if number % 2 else contenders


class Rig:
    def __init__(self, guest: Guest, plan: Plan) -> None:
        self.guest = guest
        self.plan = plan

    @contextlib.contextmanager
    def serving(self, servers: Sequence[Server], memory_mb: int = 64, flags: str = "", /,
                **parameters: object) -> Iterator[None]:
        """Run these servers, each empty at the start.

        `flags` are memcached's, and `parameters` the module's.
        """
        with contextlib.ExitStack() as stack:
            if memcacheds := [server for server in servers if server.threads]:
                stack.enter_context(self._memcacheds(memcacheds, f"-m {memory_mb} {flags}"))
            for ours in (server for server in servers if not server.threads):
                if ours.path:
                    parameters["unix_socket"] = ours.path
                self.guest.load(*self.plan.parameters, listen="0.0.0.0", port=SEGCACHE.port,
                                memory_mb=memory_mb, **parameters)
                stack.callback(self.guest.unload)
            yield

    @contextlib.contextmanager
    def _memcacheds(self, servers: Sequence[Server], flags: str) -> Iterator[None]:
        job = self.guest.spawn("".join(
            f"memcached -u root -t {server.threads} {flags} "
            + (f"-s {server.path} &\n" if server.path else f"-l 0.0.0.0 -p {server.port} &\n")
            for server in servers) + "trap 'kill -KILL $(jobs -p); wait' TERM; wait")
        try:
            self.guest.run("".join(
                f"until nc -z {f'-U {server.path}' if server.path else f'127.0.0.1 {server.port}'}"
                " 2>/dev/null; do sleep 0.1; done\n"
                for server in servers), timeout=60)
            yield
        finally:
            job.kill()
            job.wait()

    def segload(self, command: str, server: Server, stdin: bytes = b"", /, *,
                inside: bool = False, timed: bool = False, **options: int) -> dict[str, float]:
        """Run the generator, in the guest or on the host, and return its figures."""
        ports = {"port": server.port} | ({"meter": METER_PORT} if timed else {})
        if not inside:
            ports = {name: self.guest.port(port) for name, port in ports.items()}
        options = {"key_size": KEY_SIZE, "millis": round(self.plan.seconds * 1000),
                   **ports, **options}
        words = [str(SEGLOAD), command,
                 *(f"--{name.replace('_', '-')}={value}" for name, value in options.items())]
        if server.path:
            words.append(f"--socket={server.path}")
        if inside:
            output = self.guest.run(shlex.join(words)).output
        else:
            done = subprocess.run(words, input=stdin, capture_output=True)
            if done.returncode:
                raise BenchError(f"{server.label}: {done.stderr.decode().strip()}")
            output = done.stdout.decode()
        figures: dict[str, float] = json.loads(output)
        # memcached refuses the odd store in a tiny cache. In a replay that is only a later miss.
        if figures.get("refused") and (not server.threads or command != "replay"):
            raise BenchError(f"{server.label} had no memory for {figures['refused']} stores")
        return figures

    def stats(self, server: Server, *group: str) -> dict[str, int]:
        """Return the integers among a server's statistics."""
        address = ("127.0.0.1", self.guest.port(server.port))
        with contextlib.closing(Client(address, timeout=60)) as client:
            return {name.decode(): int(value) for name, value in client.stats(*group).items()
                    if isinstance(value, int)}

    def overfill(self, server: Server, memory_mb: int, value_size: int) -> int:
        """Store more keys than a server has room for, and return their number."""
        least_overhead = 16
        keys = (memory_mb << 20) // (KEY_SIZE + value_size + least_overhead) + 1
        self.segload("set", server, keys=keys, value_size=value_size, batch=256)
        if not self.stats(server)["evictions"]:
            raise BenchError(f"{server.label} evicted none of {keys} items in {memory_mb} MiB")
        return keys


@contextlib.contextmanager
def boot(plan: Plan, cpus: int, accel: str = "") -> Iterator[Rig]:
    ports = [METER_PORT, *(server.port for server in (SEGCACHE, *MEMCACHEDS))]
    with Guest(plan.kernel, cpus=cpus, ports=ports, accel=accel) as guest:
        guest.run(f"{shlex.quote(str(SEGLOAD))} meter --port={METER_PORT} --any-address=1")
        yield Rig(guest, plan)
