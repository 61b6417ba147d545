# SPDX-License-Identifier: GPL-2.0
"""Debian packages, unpacked into a directory rather than installed."""

import atexit
import contextlib
import functools
import re
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .architectures import NATIVE, Architecture
from .host import VmError, run, say

# The names of the packages that hold shared libraries.
LIBRARIES = "lib|zlib"

_UNPACK = 'dpkg-deb --fsys-tarfile "$0" | tar -x --keep-directory-symlink --no-same-owner -C "$1"'

_fetching = threading.RLock()


@dataclass(frozen=True)
class Archive:
    """The packages of one architecture; see archive()."""

    options: tuple[str, ...]

    def names(self, prefix: str) -> set[str]:
        return set(self._apt("apt-cache", "pkgnames", prefix).split())

    def version(self, package: str) -> str:
        """Return the version that unpack() would take, or "" if there is none."""
        found = re.search(r"Candidate: (\d\S*)", self._apt("apt-cache", "policy", package))
        return found[1] if found else ""

    def mirror(self) -> str:
        """Return where Debian's own packages come from, or "" on another distribution."""
        mirrors = self._apt("apt-get", "indextargets", "--format", "$(REPO_URI)",
                            "Origin: Debian", "Label: Debian").split()
        return mirrors[0] if mirrors else ""

    def unpack(self, packages: Iterable[str], root: Path, follow: str = "") -> None:
        """Unpack `packages` under `root`, with the dependencies whose names start like `follow`."""
        wanted, added = set[str](), set(packages)
        say(f"Fetching {' '.join(sorted(added))}")
        while added:
            wanted |= added
            depends = self._apt("apt-cache", "depends", *added) if follow else ""
            added = set(re.findall(rf"Depends: ((?:{follow})\S*)", depends)) - wanted
        with _unpacked_into(root) as downloads:
            self._apt("apt-get", "download", *sorted(wanted), cwd=downloads)

    def unpack_system(self, packages: list[str], root: Path) -> None:
        """Unpack `packages` under `root`, with all that they depend on."""
        say(f"Fetching {' '.join(packages)}")
        with _unpacked_into(root) as downloads:
            self._apt("apt-get", "install", "--download-only", "--yes", "--no-install-recommends",
                      f"-oDir::Cache::Archives={downloads}", *packages)

    def _apt(self, program: str, *arguments: str, cwd: Path | None = None) -> str:
        return run("env", "LC_ALL=C", program, *self.options, *arguments, cwd=cwd).decode()


@contextlib.contextmanager
def _unpacked_into(root: Path) -> Iterator[Path]:
    """Provide a directory for packages, which are unpacked when the block ends."""
    # Packages differ in whether they put a file in /lib or /usr/lib. This way both find it.
    for folder in ("bin", "sbin", "lib", "lib64"):
        if not (root / folder).is_symlink():
            (root / "usr" / folder).mkdir(parents=True)
            (root / folder).symlink_to(f"usr/{folder}")
    with tempfile.TemporaryDirectory(dir=root) as name:
        yield Path(name)
        for deb in Path(name).glob("*.deb"):
            run("bash", "-o", "pipefail", "-c", _UNPACK, deb, root)


def relocate(root: Path) -> None:
    """Make the programs under `root` use the libraries there, which may be newer than ours."""
    libraries = root / "usr/lib/x86_64-linux-gnu"
    for path in root.glob("usr/**/*"):
        if path.is_symlink() or not path.is_file() or libraries in path.parents:
            continue
        with path.open("rb") as file:
            start = file.read(4096)
        if start.startswith(b"\x7fELF") and b"/lib64/ld-linux" in start:
            # Unlike a RUNPATH, an RPATH also serves the libraries' own dependencies.
            run("patchelf", "--force-rpath", "--set-rpath", libraries, path)
            run("patchelf", "--set-interpreter", libraries / "ld-linux-x86-64.so.2", path)


def archive(architecture: Architecture = NATIVE, suites: tuple[str, ...] = ()) -> Archive:
    """Return the packages of the machine's sources, or on Debian of these `suites` instead."""
    if not shutil.which("apt-get"):
        raise VmError("the guests' kernels are fetched with apt, which this system lacks; "
                      "use a container of Debian or Ubuntu")
    with _fetching:
        return _fetch_lists(architecture, suites if suites and archive().mirror() else ())


@functools.cache
def _fetch_lists(architecture: Architecture, suites: tuple[str, ...]) -> Archive:
    """Fetch package lists of our own, which last as long as this process.

    The machine's may be stale, as Debian drops a kernel soon after the next one
    is out. Ours need no privilege, and add no architecture to the machine.
    """
    state = tempfile.mkdtemp(prefix="segcache-apt-")
    atexit.register(shutil.rmtree, state, ignore_errors=True)
    Path(state, "lists/partial").mkdir(parents=True)
    Path(state, "status").touch()
    settings = {"APT::Architecture": architecture.name, "APT::Architectures": architecture.name,
                "Dir::State": state, "Dir::State::Status": f"{state}/status",
                "Dir::Cache": state, "Dir::Cache::pkgcache": "packages.bin",
                "Acquire::Languages": "none", "Debug::NoLocking": "1"}
    if suites:
        sources = Path(state, "sources.list")
        sources.write_text("".join(f"deb {archive().mirror()} {suite} main\n" for suite in suites))
        settings |= {"Dir::Etc::SourceList": str(sources), "APT::Default-Release": "",
                     **{f"Dir::Etc::{name}": "/dev/null"
                        for name in ("SourceParts", "Preferences", "PreferencesParts")}}
    options = tuple(f"-o{name}={value}" for name, value in settings.items())
    say(f"Fetching the list of {' '.join((*suites[-1:], architecture.name))} packages")
    run("apt-get", *options, "update")
    return Archive(options)
