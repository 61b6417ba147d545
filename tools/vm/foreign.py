# SPDX-License-Identifier: GPL-2.0
"""A small Debian system of another architecture, to compile against and to run in a guest."""

import hashlib
import os
from pathlib import Path

from . import debian
from .architectures import Architecture
from .host import cached

PACKAGES = ["bash", "dash", "coreutils", "grep", "kmod", "python3",
            "libc6-dev", "libmnl-dev", "libjson-c-dev", "libkmod-dev", "libxxhash-dev",
            "libgnutls28-dev", "libsasl2-dev", "libsystemd-dev", "libcap-ng-dev"]


def system(architecture: Architecture) -> Path:
    """Return its root."""
    digest = hashlib.sha256(" ".join(PACKAGES).encode()).hexdigest()[:12]
    return cached(f"system-{architecture.name}-{digest}", lambda root: _unpack(architecture, root))


def make_variables(architecture: Architecture) -> list[str]:
    """Return what has our Makefiles build programs for it."""
    root = system(architecture)
    libraries = next(root.glob("usr/lib/*/pkgconfig"))
    return [f"CC={architecture.tools}gcc --sysroot={root}",
            f"PKG_CONFIG=PKG_CONFIG_SYSROOT_DIR={root} PKG_CONFIG_LIBDIR={libraries} pkg-config"]


def _unpack(architecture: Architecture, root: Path) -> None:
    debian.archive(architecture).unpack_system(PACKAGES, root)
    # The linker would follow an absolute link out into the host's libraries.
    for link in root.glob("usr/lib/*/*.so"):
        if link.is_symlink() and (target := link.readlink()).is_absolute():
            link.unlink()
            link.symlink_to(os.path.relpath(root / target.relative_to("/"), link.parent))
