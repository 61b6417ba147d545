# SPDX-License-Identifier: GPL-2.0
"""Run segcache in a throwaway QEMU guest."""

import argparse
import contextlib
import shlex
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from . import build, kernels, terminal
from .guest import Guest
from .host import BUILD, VmError, say

DEFAULT_PORT = 11211
BASE_MEMORY_MB = 1024


def _build_tools(kernel: str) -> None:
    """Build the tools. A guest is of use without them, so a failure only warns."""
    try:
        build.tools(*build.tool_names(), kernel=kernel)
    except VmError as error:
        say(f"warning: {error}")


def _number(parameters: list[str], name: str, default: int) -> int:
    """Return a module parameter's value. Refusing a bad one is left to the module."""
    value = dict(word.partition("=")[::2] for word in parameters).get(name, "")
    return int(value) if value.isdecimal() else default


@contextlib.contextmanager
def _server(args: argparse.Namespace) -> Iterator[Guest]:
    """Boot a guest with the module loaded and its port forwarded."""
    parameters = shlex.split(args.params)
    port = _number(parameters, "port", DEFAULT_PORT)
    if not 0 < port < 65536:
        port = DEFAULT_PORT
    # The module takes at most 80% of RAM, and its index needs room too.
    memory_mb = args.memory or BASE_MEMORY_MB + _number(parameters, "memory_mb", 0) * 3 // 2
    say(f"Building for kernel {args.kernel}")
    _build_tools(args.kernel)
    guest = Guest(args.kernel, cpus=args.cpus, memory_mb=memory_mb,
                  ports={port: port if args.port is None else args.port})
    say(f"Booting ({'KVM' if guest.accel == 'kvm' else 'software emulation'})")
    with guest:
        guest.load("listen=0.0.0.0", *parameters)
        print(f"segcache is listening on 127.0.0.1:{guest.port(port)}. Try:\n\n"
              r"    printf 'set greeting 0 0 5\r\nhello\r\nget greeting\r\nquit\r\n'"
              f" | nc 127.0.0.1 {guest.port(port)}\n", flush=True)
        yield guest


def _run(args: argparse.Namespace) -> int:
    with contextlib.suppress(KeyboardInterrupt), _server(args) as guest:
        print("Ctrl-C stops the guest.", flush=True)
        guest.run("sleep infinity", timeout=None)
    return 0


def _shell(args: argparse.Namespace) -> int:
    with _server(args) as guest:
        print("This is a root shell in the guest. Leaving it stops the guest.", flush=True)
        terminal.shell(guest)
    return 0


def _exec(args: argparse.Namespace) -> int:
    if not args.no_build:
        _build_tools(args.kernel)
    with Guest(args.kernel, cpus=args.cpus, memory_mb=args.memory or BASE_MEMORY_MB,
               nodes=args.nodes, ports=dict(args.forward), arguments=args.append, share=args.share,
               module=not args.no_build) as guest:
        job = guest.spawn(" ".join(args.command))
        with job.output_file.open("rb") as output:
            for _ in range(args.timeout * 10):
                ended = job.ended(0.1)
                sys.stdout.buffer.write(output.read())
                sys.stdout.flush()
                if ended:
                    return job.wait().status
        raise VmError(f"no end after {args.timeout} s")


def _module(args: argparse.Namespace) -> int:
    build.kbuild(args.kernel, BUILD / args.kernel / "segcache.ko", *args.kbuild)
    return 0


def _source(_: argparse.Namespace) -> int:
    print(kernels.source())
    return 0


def _port_pair(text: str) -> tuple[int, int]:
    host, guest = text.split(":")
    return int(guest), int(host)


def _parser() -> argparse.ArgumentParser:
    machine = argparse.ArgumentParser(add_help=False)
    machine.add_argument("--kernel", type=kernels.named, default=kernels.STOCK,
                         help=f"{', '.join(kernels.BOOTABLE)}, or a series such as 6.12")
    machine.add_argument("--cpus", type=int, default=2)
    machine.add_argument("--memory", type=int, metavar="MB")
    server = argparse.ArgumentParser(add_help=False, parents=[machine])
    server.add_argument("--params", default="", help="module parameters")
    server.add_argument("--port", type=int, help="the port on 127.0.0.1; 0 takes a free one")

    parser = argparse.ArgumentParser(prog="vm", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    commands.add_parser("run", parents=[server], help="serve until interrupted"
                        ).set_defaults(action=_run)
    commands.add_parser("shell", parents=[server], help="serve, with a prompt in the guest"
                        ).set_defaults(action=_shell)

    command = commands.add_parser("exec", parents=[machine], help="run one bash command")
    command.add_argument("--forward", type=_port_pair, action="append", default=[],
                         metavar="HOST:GUEST", help="forward a TCP port from 127.0.0.1")
    command.add_argument("--share", type=Path, metavar="DIR",
                         help="a directory that the guest can write as $SEGCACHE_SHARE")
    command.add_argument("--nodes", type=int, default=1, help="NUMA nodes")
    command.add_argument("--append", default="", help="more kernel arguments")
    command.add_argument("--timeout", type=int, default=600, metavar="SECONDS")
    command.add_argument("--no-build", action="store_true", help="build neither module nor tools")
    command.add_argument("command", nargs="+")
    command.set_defaults(action=_exec)

    command = commands.add_parser("module", help="only build the module")
    command.add_argument("--kernel", type=kernels.named, default=kernels.STOCK)
    command.add_argument("kbuild", nargs="*", help="Kbuild's variables, then any single objects")
    command.set_defaults(action=_module)
    commands.add_parser("source", help="print where the kernel's source is cached"
                        ).set_defaults(action=_source)
    return parser


def main() -> int:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        args = _parser().parse_args()
        return int(args.action(args))
    except VmError as error:
        say(f"vm: {error}")
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
