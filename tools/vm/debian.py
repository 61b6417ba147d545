# SPDX-License-Identifier: GPL-2.0
"""Debian packages, unpacked into a directory rather than installed."""

import re
import tempfile
from pathlib import Path

from .host import TOP, VmError, run, say


def _dependencies(package: str, pattern: str) -> list[str]:
    listing = run("env", "LC_ALL=C", "apt-cache", "depends", package).decode()
    return [name for name in re.findall(r"Depends: (\S+)", listing) if re.match(pattern, name)]


def _download(package: str, follow: str | None, directory: Path) -> None:
    say(f"Fetching {package}")
    run("apt-get", "download", package, cwd=directory)
    for dependency in _dependencies(package, follow) if follow else []:
        _download(dependency, follow, directory)


def unpack(package: str, root: Path, follow: str | None = None) -> None:
    """Unpack `package` under `root`, with the dependencies whose names match `follow`."""
    with tempfile.TemporaryDirectory(dir=root) as name:
        downloads = Path(name)
        try:
            _download(package, follow, downloads)
        except VmError:
            # The archive drops a kernel soon after the next one is out.
            say("Refreshing the package lists")
            run(TOP / "scripts/install-packages", "--update")
            for stale in downloads.iterdir():
                stale.unlink()
            _download(package, follow, downloads)
        for deb in downloads.glob("*.deb"):
            run("dpkg-deb", "-x", deb, root)
