# SPDX-License-Identifier: GPL-2.0
"""A guest that stands for an operator's machine, on which segcache is yet to be installed."""

import functools
import shutil
import subprocess
import unittest

from vm import BUILD, TOP, Guest, kernels

VERSION = (TOP / "VERSION").read_text().strip()
SHARE = BUILD / "install-test"
SNAPSHOT = BUILD / "deb" / f"segcache-{VERSION}"
COMPILE_TIMEOUT = 3000

ENVIRONMENT = {"PATH": "/usr/lib/ccache:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
               "CCACHE_DIR": "/run/share/ccache", "CCACHE_TEMPDIR": "/run/ccache",
               "CCACHE_SLOPPINESS": "locale,include_file_ctime,include_file_mtime",
               "BUILD": "", "PYTHONPATH": ""}

# Emulated, the compiler would take half an hour over the module, and twice. So the
# host first fills a ccache, by compiling in a private mount at the path DKMS uses.
# In the guest DKMS and Kbuild run in full, and any other input is compiled there.
COMPILE_THE_MODULE = """
    mount -t tmpfs dkms /var/lib/dkms
    build=/var/lib/dkms/segcache/{version}/build
    mkdir -p $build
    cp -r Kbuild VERSION kmod uapi $build
    make -s -j$(nproc) -C {kernel.headers} M=$build
"""

# For a guest whose own modules are about to be hidden.
LOAD_TLS = "modprobe -a tls gcm ctr ghash-generic chacha20poly1305 chacha_generic poly1305_generic"

# Whatever the host is, make the guest a machine with one kernel and its headers,
# whose packages may control services, and which cannot see the checkout. Its apt has no
# sources or hooks, and leaves ccache on the PATH of the packages' scripts.
PREPARE = f"\n{LOAD_TLS}" + """
    mkdir -p /lib/modules /boot /run/work
    rm -f /usr/sbin/policy-rc.d /var/lib/man-db/auto-update
    mount -t tmpfs boot /boot
    mount -t tmpfs modules /lib/modules
    mkdir /lib/modules/$(uname -r)
    cd /lib/modules/$(uname -r)
    ln -s {kernel.headers} build
    cp {kernel.modules}/modules.builtin* .
    touch modules.order
    depmod
    mount -t tmpfs apt /etc/apt
    mkdir /etc/apt/apt.conf.d /etc/apt/preferences.d /etc/apt/sources.list.d
    echo "DPkg::Path \\"$PATH\\";" >/etc/apt/apt.conf
    mount -t tmpfs hidden {build}
    mount -t tmpfs hidden {top}
"""

CLIENT = """/usr/bin/python3 -c '
from pymemcache import Client
client = Client(("127.0.0.1", {port}))
client.set("greeting", "hello")
print(client.get("greeting").decode(), client.stats()[b"limit_maxbytes"] >> 20)'"""

# A configuration with TLS and a password, and a client of it.
PROTECT = """
    openssl req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout /etc/key.pem \\
        -out /etc/cert.pem 2>/dev/null
    (umask 077; echo ann:one >/etc/passwords)
    echo '-Z -o ssl_chain_cert=/etc/cert.pem,ssl_key=/etc/key.pem -Y /etc/passwords' \\
        >/etc/segcache.conf
"""
TLS_CLIENT = r"""/usr/bin/python3 -c '
import socket, ssl
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.load_verify_locations("/etc/cert.pem")
plain = socket.create_connection(("127.0.0.1", 11211))
tls = context.wrap_socket(plain, server_hostname="localhost")
tls.sendall(b"set login 0 0 7\r\nann {password}\r\nmn\r\n")
lines = tls.makefile()
print(lines.readline() + lines.readline())'"""

# A real systemd, beside the guest's init, with none of the host's units enabled.
START_SYSTEMD = """
    mkdir -p /run/systemd/system
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    mount -t tmpfs units /etc/systemd/system
    for target in sysinit basic network-online; do
        printf '[Unit]\\nDefaultDependencies=no\\n' >/run/systemd/system/$target.target
    done
    mount -t tmpfs units /lib/systemd/system/sysinit.target.wants
    printf '[Unit]\\nDefaultDependencies=no\\n' >/run/systemd/system/idle.target
    container=test unshare --pid --fork --mount --propagation unchanged --mount-proc \\
        /lib/systemd/systemd --unit=idle.target >/run/work/systemd.log 2>&1 &
    until [ -S /run/systemd/private ]; do sleep 0.2; done
    pgrep -P $! >/run/work/systemd.pid
"""
UNDER_SYSTEMD = "nsenter --all --target $(</run/work/systemd.pid)"


@functools.cache
def fill_ccache(script):
    # If user namespaces are forbidden this fails, and the test only takes longer.
    subprocess.run(["unshare", "--map-root-user", "--mount", "sh", "-ec", script], cwd=SNAPSHOT,
                   env=ENVIRONMENT | {"CCACHE_DIR": SHARE / "ccache", "CCACHE_TEMPDIR": SHARE})


def share_packages(*names):
    """Copy these packages of `make deb` to the guest's share, and return their paths there."""
    files = [next(BUILD.glob(f"deb/{name}_{VERSION}_*.deb")) for name in names]
    for file in files:
        shutil.copy(file, SHARE)
    return " ".join(f"/run/share/{file.name}" for file in files)


class MachineTest(unittest.TestCase):
    """Each test gets a machine of its own."""

    @classmethod
    def setUpClass(cls):
        SHARE.mkdir(exist_ok=True)
        fill_ccache(COMPILE_THE_MODULE.format(version=VERSION, kernel=kernels.get("stock")))

    def setUp(self):
        self.guest = self.enterContext(Guest(memory_mb=2048, share=SHARE, module=False))
        self.guest.run("set -e" + PREPARE.format(kernel=kernels.get("stock"), top=TOP, build=BUILD),
                       env=ENVIRONMENT)

    def sh(self, command, check=True):
        return self.guest.run(f"set -e; cd /run/work\n{command}", env=ENVIRONMENT,
                              timeout=COMPILE_TIMEOUT, check=check).output.strip()

    def systemctl(self, arguments):
        return self.sh(f"{UNDER_SYSTEMD} systemctl {arguments}")

    def assert_serves(self, port=11211, memory_mb=64):
        self.assertEqual(self.sh(CLIENT.format(port=port)), f"hello {memory_mb}")

    def assert_serves_through_the_gate(self):
        self.assertEqual(self.sh(TLS_CLIENT.format(password="one")), "STORED\nMN")
        self.sh("pgrep -x -u segcache-gate segcache-gate")

    def assert_not_loaded(self):
        self.assertNotIn("segcache", self.sh("cat /proc/modules"))
