# SPDX-License-Identifier: GPL-2.0
"""The initramfs: busybox, the drivers that reach the host, and our two scripts."""

import hashlib
import shutil
from pathlib import Path

from . import debian
from .architectures import Architecture
from .host import cached, run
from .kernels import Kernel

DRIVERS = ["virtio_pci", "virtio_console", "virtio_net", "9pnet_virtio", "9p", "overlay"]
SCRIPTS = [Path(__file__).with_name(name) for name in ("init.sh", "agent.sh")]


def get(kernel: Kernel) -> Path:
    """Return the initramfs for `kernel`."""
    inputs = [script.read_text() for script in SCRIPTS] + DRIVERS + [str(kernel.modules)]
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:12]
    return cached(f"initramfs-{digest}", lambda output: _assemble(kernel, output)) / "cpio"


def _busybox(architecture: Architecture) -> Path:
    # Not installed: it would displace the host's busybox and rewrite the host's initramfs.
    return cached(f"busybox-{architecture.name}",
                  lambda root: debian.archive(architecture).unpack(["busybox-static"], root)
                  ) / "bin/busybox"


def _copy_drivers(modules: Path, architecture: Architecture, directory: Path) -> None:
    """Copy the drivers and what they depend on, numbered in the order of loading."""
    plan = run("modprobe", "--config=/dev/null", "--dirname", modules.parents[2],
               "--set-version", modules.name, "--show-depends", "--all", *DRIVERS).decode()
    paths = [line.removeprefix("insmod ").strip()
             for line in plan.splitlines() if line.startswith("insmod ")]
    for number, path in enumerate(map(Path, dict.fromkeys(paths))):
        copy = directory / f"{number:02}-{path.name.partition('.')[0]}.ko"
        # zstd reads xz too, and passes on what is not compressed.
        copy.write_bytes(run("zstd", "--decompress", "--force", "--stdout", path))
        # Checking type information and signatures would slow every boot.
        run(f"{architecture.tools}objcopy", "--remove-section=.BTF", copy)


def _assemble(kernel: Kernel, output: Path) -> None:
    root = output / "root"
    (root / "drivers").mkdir(parents=True)
    for program in (_busybox(kernel.architecture), *SCRIPTS):
        shutil.copy(program, root)
    (root / "init.sh").rename(root / "init")
    if kernel.modules:
        _copy_drivers(kernel.modules, kernel.architecture, root / "drivers")
        (root / "modules").symlink_to(kernel.modules)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    (output / "cpio").write_bytes(
        run("cpio", "--create", "--format=newc", "--owner=0:0", cwd=root, stdin=names.encode()))
    shutil.rmtree(root)
