# SPDX-License-Identifier: GPL-2.0
"""The rows that count instructions behind TLS. The gate's are counted too."""

import subprocess

from . import instructions
from .results import BenchError, Comparison
from .rig import PAIR, Rig
from .speed import Load

FOLDER = "/run/share/bench"
FILES = {"ssl_chain_cert": f"{FOLDER}/cert.pem", "ssl_key": f"{FOLDER}/key.pem"}


def _write_secrets(rig: Rig) -> None:
    folder = rig.guest.share / "bench"
    folder.mkdir(exist_ok=True)
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost", "-keyout",
                    "key.pem", "-out", "cert.pem"], cwd=folder, check=True, capture_output=True)


def _load_aes_drivers(rig: Rig) -> None:
    """Libraries use the CPU's AES by themselves; the kernel needs what udev loads on a host."""
    if rig.guest.run("! grep -qw aes /proc/cpuinfo || { modprobe -a aesni-intel ghash-clmulni-intel"
                     " && grep -q generic-gcm-aesni /proc/crypto; }", check=False).status:
        raise BenchError("the guest's kernel lacks aesni-intel, though its CPU has AES")


def against_memcached(load: Load, scale: int, rig: Rig) -> Comparison:
    _write_secrets(rig)
    _load_aes_drivers(rig)
    flags = "-Z -o " + ",".join(f"{name}={path}" for name, path in FILES.items())
    with rig.serving(PAIR, instructions.MEMORY_MB, flags, ssl_enabled=1, **FILES):
        rig.guest.run("segcache-gate --daemon")
        try:
            ours, theirs = instructions.measure(load, PAIR, rig, scale, "run", tls=1)
        finally:
            rig.guest.run("segcache-gate --stop")
    return Comparison(instructions.UNIT, ours, theirs, is_cost=True)
