# SPDX-License-Identifier: GPL-2.0
"""The guests' kernels, fetched or built once and kept in the cache."""

import hashlib
import os
import re
import struct
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from . import debian, roles
from .architectures import NATIVE, Architecture
from .host import JOBS, VmError, cached, run, say
from .roles import ROLES

STOCK = "stock"
DEBUG = "debug"
NAMES = [*ROLES, DEBUG]
BOOTABLE = [name for name in NAMES if name == DEBUG or ROLES[name].boots]

DEBUG_CONFIG = Path(__file__).with_name("debug.config")
# About as many files as that configuration compiles.
DEBUG_OBJECTS = 1220
PROGRESS_SECONDS = 30


@dataclass(frozen=True)
class Kernel:
    image: Path
    headers: Path           # what a module is built against
    modules: Path | None    # its lib/modules/RELEASE, unless every driver is built in
    architecture: Architecture = NATIVE
    toolchain: Path | None = None   # has the compiler that built it, if this machine does not


def architecture(name: str) -> Architecture:
    return ROLES[name].architecture if name in ROLES else NATIVE


def folder(name: str) -> str:
    """Return the cache's name for the kernel in the role `name`. Two roles may have the same."""
    def choose(directory: Path) -> None:
        (directory / "kernel").symlink_to(
            f"../linux-{architecture(name).name}_{roles.choose(name)}")

    return (cached(f"role-{name}", choose) / "kernel").readlink().name


def release(name: str) -> str:
    return folder(name).partition("_")[2]


def named(word: str) -> str:
    """Return the name of a kernel, given that or a series such as "6.12"."""
    if word in NAMES:
        return word
    if re.fullmatch(r"\d+\.\d+", word):
        for name in (STOCK, "later", "newest"):
            if roles.series(release(name)) == word:
                return name
    raise VmError(f"no kernel here is called '{word}'; there are {', '.join(NAMES)}")


def get(name: str) -> Kernel:
    """Return the kernel called `name`, fetching or building it if need be."""
    if name == DEBUG:
        return _debug()
    chosen = release(name)
    root = cached(folder(name), lambda directory: _unpack(name, chosen, directory))
    toolchain = root / "usr/bin"
    return Kernel(root / "vmlinux", root / "headers", root / "lib/modules" / chosen,
                  architecture(name), toolchain if any(toolchain.glob("*gcc*")) else None)


def source() -> Path:
    """Return the source tree of the debug kernel, which also has checkpatch and kselftest."""
    return cached("source", _unpack_source)


def _unpack_source(directory: Path) -> None:
    with tempfile.TemporaryDirectory(dir=directory) as wrapping:
        debian.archive().unpack([roles.source_package(release(STOCK))], Path(wrapping))
        run("env", "XZ_OPT=-T0", "tar", "-x", "--strip-components=1", "--no-same-owner", "-f",
            next(Path(wrapping).glob("usr/src/linux-source-*.tar.*")), cwd=directory)


def _elf_within(bzimage: bytes) -> bytes:
    """Unpack a bzImage, by the header that the kernel's x86 boot protocol describes."""
    setup_sectors = bzimage[0x1f1]
    offset, length = struct.unpack_from("<II", bzimage, 0x248)
    start = (setup_sectors + 1) * 512 + offset
    # The payload ends with its unpacked size. zstd reads xz too.
    return run("zstd", "--decompress", stdin=bzimage[start:start + length - 4])


def _unpack_headers(role: roles.Role, release: str, root: Path) -> None:
    """Unpack a kernel's headers as root/headers."""
    packages, headers = [f"linux-headers-{release}"], root / f"usr/src/linux-headers-{release}"
    if role.archive() == debian.archive(role.architecture):
        role.archive().unpack(packages, root, follow=r"linux-\S*headers-")
        # Debian packages Kbuild's programs apart. They run here, whatever the kernel runs on.
        if not (headers / "scripts").exists():
            debian.archive().unpack([(headers / "scripts").readlink().parent.name], root)
    else:
        # They are of another release, whose compiler and C library they need.
        role.archive().unpack(packages, root, follow="linux-headers-|linux-kbuild-|gcc|cpp|"
                                                     f"binutils|{debian.LIBRARIES}")
        debian.relocate(root)
    makefile = headers / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))
    (root / "headers").symlink_to(headers.relative_to(root))


def _unpack(name: str, release: str, root: Path) -> None:
    role = ROLES[name]
    _unpack_headers(role, release, root)
    if not role.boots:
        return
    role.archive().unpack(roles.image_packages(name, release), root)
    run("depmod", "--config=/dev/null", "--basedir", root, release)
    image = next(path for path in (root / f"lib/modules/{release}/vmlinuz",
                                   root / f"boot/vmlinuz-{release}") if path.exists()).read_bytes()
    # QEMU can boot the bare ELF file, which spares each guest seconds of unpacking.
    (root / "vmlinux").write_bytes(_elf_within(image) if role.architecture == NATIVE else image)


def _debug() -> Kernel:
    tree = source()
    options = sorted(set(re.findall(r"^CONFIG_.*\n", DEBUG_CONFIG.read_text(), re.M)))
    digest = hashlib.sha256("".join(options).encode()).hexdigest()[:12]
    version = ".".join(re.findall(r"^(?:VERSION|PATCHLEVEL|SUBLEVEL) = (\d+)",
                                  (tree / "Makefile").read_text(), re.M))
    output = cached(f"debug-{version}-{digest}",
                    lambda directory: _build_debug(tree, options, directory))
    return Kernel(output / "arch/x86/boot/bzImage", output, None)


def _build_debug(tree: Path, options: list[str], output: Path) -> None:
    say(f"Building the debug kernel, once, in {output} (about 25 CPU minutes)")
    make = ["make", "-s", f"-j{JOBS}", "-C", str(tree), f"O={output}"]
    config = output / ".config"
    run(*make, "tinyconfig")
    config.write_text(config.read_text() + "".join(options))
    run(*make, "olddefconfig")
    chosen = config.read_text().splitlines(keepends=True)
    dropped = [line for line in options if line not in chosen and not line.endswith("=n\n")]
    if dropped:
        raise VmError(f"Kconfig refused these lines of {DEBUG_CONFIG}:\n{''.join(dropped)}")
    finished = threading.Event()
    threading.Thread(target=_show_progress, args=(output, finished), daemon=True).start()
    try:
        # Whatever else runs meanwhile goes first.
        run("setpriv", "--pdeathsig", "TERM", "nice", *make, "bzImage", "modules")
    finally:
        finished.set()
    say("The debug kernel is built")


def _show_progress(output: Path, finished: threading.Event) -> None:
    while not finished.wait(PROGRESS_SECONDS):
        objects = sum(name.endswith(".o") for _, _, names in os.walk(output) for name in names)
        say(f"Building the debug kernel: {min(99, 100 * objects // DEBUG_OBJECTS)}%")
