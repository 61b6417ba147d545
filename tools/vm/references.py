# SPDX-License-Identifier: GPL-2.0
"""The memcached and the clients that segcache is compared with, where the machine's are older."""

from pathlib import Path

from . import debian
from .host import CACHE, VmError, cached, run, say

MEMCACHED_VERSION = "1.6.45"
MEMJS_VERSION = "1.3.2"

# For the front of a PATH. It stays empty where that version cannot be had.
MEMCACHED_FOLDER = CACHE / f"memcached-{MEMCACHED_VERSION}" / "path"


def memcached() -> str:
    """Fill MEMCACHED_FOLDER, and return the version that a PATH which has it will find."""
    try:
        cached(MEMCACHED_FOLDER.parent.name, _unpack_memcached)
    except VmError as error:
        # A mirror need not carry Debian's other suites. The next run tries again.
        say(str(error))
    program = MEMCACHED_FOLDER / "memcached"
    version = run(program if program.exists() else program.name, "--version").decode().split()[-1]
    if version != MEMCACHED_VERSION:
        say(f"apt offers no memcached {MEMCACHED_VERSION}; comparing with this machine's {version}")
    return version


def _unpack_memcached(root: Path) -> None:
    MEMCACHED_FOLDER.mkdir()
    for suite in ("testing", "stable", "unstable"):
        archive = debian.archive(suites=(suite,))
        if archive.version("memcached").startswith(f"{MEMCACHED_VERSION}-"):
            archive.unpack(["memcached"], root, follow=debian.LIBRARIES)
            debian.relocate(root)
            (MEMCACHED_FOLDER / "memcached").symlink_to(root / "usr/bin/memcached")
            return


def python_clients() -> Path:
    """Return a folder for PYTHONPATH, with the pymemcache and Django of Debian's latest release."""
    def unpack(root: Path) -> None:
        debian.archive(suites=("stable",)).unpack(["python3-pymemcache", "python3-django"], root,
                                                  follow="python3-(?:asgiref|sqlparse|six)")

    return cached("python-clients", unpack) / "usr/lib/python3/dist-packages"


def node_clients() -> Path:
    """Return a folder for NODE_PATH with memjs, from npm. Debian has no client for Node."""
    def install(root: Path) -> None:
        run("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--prefix", root,
            f"memjs@{MEMJS_VERSION}")

    return cached(f"memjs-{MEMJS_VERSION}", install) / "node_modules"
