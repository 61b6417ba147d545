# SPDX-License-Identifier: GPL-2.0
"""The guests' kernels, fetched or built once and kept in the cache."""

import hashlib
import re
import shutil
import struct
from dataclasses import dataclass
from pathlib import Path

from . import debian
from .host import JOBS, VmError, cached, run, say

# Each stock kernel, and how the names of its metapackages end.
STOCK = {"6.1": "amd64", "6.12": "6.12-amd64"}
DEBUG = "debug"
NAMES = [*STOCK, DEBUG]

DEBUG_CONFIG = Path(__file__).with_name("debug.config")


@dataclass(frozen=True)
class Kernel:
    image: Path
    headers: Path           # what a module is built against
    modules: Path | None    # its lib/modules/RELEASE, unless every driver is built in


def get(name: str) -> Kernel:
    """Return the kernel called `name`, fetching or building it if need be."""
    if name == DEBUG:
        return _debug()
    if name not in STOCK:
        raise VmError(f"no kernel is called '{name}'; there are {', '.join(NAMES)}")
    root = cached(name, lambda directory: _unpack_stock(STOCK[name], directory))
    return Kernel(root / "vmlinux", root / "headers", next(root.glob("lib/modules/*")))


def source() -> Path:
    """Return the source tree of the debug kernel, which also has checkpatch and kselftest."""
    return cached("source", _unpack_source)


def _unpack_source(directory: Path) -> None:
    debian.unpack("linux-source-6.1", directory)
    run("tar", "-x", "-I", "xz -T0", "--strip-components=1", "--no-same-owner",
        "-f", "usr/src/linux-source-6.1.tar.xz", cwd=directory)
    for wrapping in ("usr/src", "usr/share"):
        shutil.rmtree(directory / wrapping)


def _elf_within(bzimage: bytes) -> bytes:
    """Unpack a bzImage, by the header that the kernel's x86 boot protocol describes."""
    setup_sectors = bzimage[0x1f1]
    offset, length = struct.unpack_from("<II", bzimage, 0x248)
    start = (setup_sectors + 1) * 512 + offset
    # The payload ends with its unpacked size. zstd reads xz too.
    return run("zstd", "--decompress", stdin=bzimage[start:start + length - 4])


def _unpack_stock(flavour: str, root: Path) -> None:
    debian.unpack(f"linux-image-{flavour}", root, follow="linux-image-")
    debian.unpack(f"linux-headers-{flavour}", root, follow="linux-(headers|kbuild)-")
    image = next(root.glob("boot/vmlinuz-*"))
    release = image.name.removeprefix("vmlinuz-")
    run("depmod", "-b", root, release)

    # QEMU can boot the bare ELF file, which spares each guest seconds of unpacking.
    (root / "vmlinux").write_bytes(_elf_within(image.read_bytes()))

    headers = Path("usr/src", f"linux-headers-{release}")
    makefile = root / headers / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))
    (root / "headers").symlink_to(headers)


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
    run(*make, "bzImage", "modules")
