# SPDX-License-Identifier: GPL-2.0
"""Which of a distribution's kernels plays which part in the tests."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from . import debian
from .architectures import ARM64, NATIVE, Architecture
from .host import VmError

FIRST_SUPPORTED = (6, 1)

# As in 6.1.0-47, 6.12.48+deb13 and 6.8.0-45.
_VERSION = r"\d+\.\d+(?:\.\d+)?(?:-\d+|\+[\w+]+)"


def _numbers(release: str) -> tuple[int, ...]:
    """Return those of its version. A flavour such as amd64 has digits too."""
    return tuple(map(int, re.findall(r"\d+", re.split("-[a-z]", release)[0])))


def series(release: str) -> str:
    """Return "6.1" for "6.1.0-47-amd64"."""
    return "{}.{}".format(*_numbers(release))


def _first(releases: list[str]) -> str:
    return releases[0]


def _last(releases: list[str]) -> str:
    return releases[-1]


def _last_of_first_series(releases: list[str]) -> str:
    return _last([release for release in releases if series(release) == series(releases[0])])


@dataclass(frozen=True)
class Role:
    pick: Callable[[list[str]], str]    # from the supported releases, oldest first
    flavour: str = "amd64|generic"      # how a release ends: on Debian, and on Ubuntu
    architecture: Architecture = NATIVE
    boots: bool = True                  # if not, only its headers are fetched
    suites: tuple[str, ...] = ()        # of Debian, in place of the machine's own

    def archive(self) -> debian.Archive:
        return debian.archive(self.architecture, self.suites)


ROLES = {
    "stock": Role(_last_of_first_series),
    "later": Role(_last),
    "newest": Role(_last, suites=("stable", "stable-backports")),
    "oldest": Role(_first),
    "rt": Role(_last, "rt-amd64|realtime"),
    "arm64": Role(_last_of_first_series, "arm64|generic", ARM64),
    "stock-cloud": Role(_last_of_first_series, "cloud-amd64|aws", boots=False),
    "later-cloud": Role(_last, "cloud-amd64|aws", boots=False),
}


def choose(name: str) -> str:
    """Return the release, as `uname -r` prints it, that apt offers for this role."""
    role = ROLES[name]
    images, headers = ({package.removeprefix(kind) for package in role.archive().names(kind)}
                       for kind in ("linux-image-", "linux-headers-"))
    releases = [release for release in images & headers
                if re.fullmatch(f"{_VERSION}-(?:{role.flavour})", release)
                and _numbers(release) >= FIRST_SUPPORTED]
    if not releases:
        raise VmError(f"apt offers nothing for the kernel '{name}': no linux-image and "
                      f"linux-headers of Linux 6.1 or later for {role.architecture.name} "
                      f"whose names end in {role.flavour.replace('|', ' or ')}")
    return role.pick(sorted(releases, key=_numbers))


def image_packages(name: str, release: str) -> set[str]:
    """Return those that hold a kernel and its modules, which distributions split differently."""
    parts = {f"linux-{part}-{release}"
             for part in ("image", "base", "binary", "modules", "modules-extra")}
    return parts & ROLES[name].archive().names("linux-")


def source_package(release: str) -> str:
    names = {f"linux-source-{series(release)}{ending}" for ending in ("", ".0")}
    if not (offered := names & debian.archive().names("linux-source-")):
        raise VmError(f"apt offers no {min(names)}")
    return min(offered)
