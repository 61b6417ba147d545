# SPDX-License-Identifier: GPL-2.0
"""Install, use, upgrade and remove segcache as a user would. Run by `make test-install`."""

import os
import shlex
import shutil
import subprocess
import unittest

from lib import ktap, wait_until
from project.machine import (ENVIRONMENT, PROTECT, SHARE, SNAPSHOT, START_SYSTEMD, UNDER_SYSTEMD,
                             VERSION, MachineTest, fill_ccache, share_packages)
from project.upgrade import Upgrading  # noqa: F401 (its test runs with this file's)
from vm import BUILD, TOP, build, kernels

PACKAGES = ["segcache-dkms", "segcache-tools", "libsegcache1", "libsegcache-dev",
            "python3-segcache"]

# Like the module, the tools are first compiled into the ccache, at the guest's path.
COMPILE_THE_TOOLS = f"""
    mount -t tmpfs run /run
    git clone -q {SHARE}/segcache.git /run/work/segcache
    cd /run/work/segcache
    make -s -j$(nproc) install-tools DESTDIR=/run/stage >/dev/null
"""

AS_A_USER = "setpriv --reuid=65534 --regid=65534 --clear-groups env PATH=/usr/local/bin:/usr/bin"

PYTHON_CLIENT = """{python} -c '
import importlib.metadata, importlib.resources, segcache
client = segcache.Client()
client.set("python", "works")
print(client.get("python").decode(), importlib.metadata.version("segcache"),
      importlib.resources.files(segcache).joinpath("py.typed").is_file(), segcache.__file__)'"""

# A whole Django project. Its page counts visits, and names the worker and its user.
SITE = """
import os
from django.conf import settings
from django.core.cache import cache
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path

settings.configure(ROOT_URLCONF=__name__, SECRET_KEY="test", ALLOWED_HOSTS=["*"],
                   CACHES={"default": {"BACKEND": "segcache.django.SegcacheCache"}})

def visit(request):
    try:
        if "clear" in request.GET:
            cache.clear()
        cache.add("visits", 0, None)
        return HttpResponse(f"{cache.incr('visits')} {os.getuid()} {os.getpid()}")
    except OSError as error:
        return HttpResponse(str(error))

urlpatterns = [path("", visit)]
application = get_wsgi_application()
"""

VISIT = """exec 3<>/dev/tcp/127.0.0.1/8000
printf 'GET /?{query} HTTP/1.0\\r\\n\\r\\n' >&3; tail -n 1 <&3"""


def make_repository(path):
    """Commit the copy that the packages were built from, which has uncommitted work too."""
    git = ["git", f"--git-dir={path}", f"--work-tree={SNAPSHOT}",
           "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    shutil.rmtree(path, ignore_errors=True)
    subprocess.run(["git", "init", "-q", "--bare", "--initial-branch=main", path], check=True)
    subprocess.run([*git, "add", "--all", "--", ":!debian"], cwd=SNAPSHOT, check=True)
    subprocess.run([*git, "commit", "-q", "-m", "Snapshot"], check=True)


class Installing(MachineTest):
    def installed_files(self):
        # The layer marks a deleted file with a character device.
        return self.sh("find /run/written/{bin,etc,lib,sbin,usr,var} /lib/modules "
                       "-iname '*segcache*' ! -type c 2>/dev/null", check=False)

    def assert_works(self, prefix):
        self.assertIn(f"{prefix}/bin/segcachectl", self.installed_files())
        self.assert_not_loaded()
        self.assertEqual(self.sh("modinfo -F version segcache"), VERSION)
        self.assertIn("DKMS", self.sh("modinfo -F signer segcache"))
        self.assertIn(VERSION, self.sh(f"{prefix}/bin/segcachectl --version"))
        self.assertIn("man8/segcache-gate.8", self.sh("man -w segcache-gate"))
        self.sh(f"{PROTECT}\nsegcachectl start --config /etc/segcache.conf")
        self.assert_serves_through_the_gate()
        self.sh("segcachectl stop; rm /etc/segcache.conf; modprobe segcache")
        self.assert_serves()
        self.assertIn(VERSION, self.sh(f"{AS_A_USER} segcachectl"))
        self.check_the_c_library(prefix)
        self.check_the_python_package("/usr/bin/python3", f"{prefix}/lib/")
        self.sh("segcachectl stop")
        self.assert_not_loaded()

    def check_the_c_library(self, prefix):
        self.sh(f"cc {prefix}/share/doc/*segcache*/examples/example.c -o example "
                "$(pkg-config --cflags --libs libsegcache)")
        self.assertRegex(self.sh("ldd example"), r"libsegcache\.so\.1 => /")
        self.assertIn("visits = 1", self.sh("./example"))
        self.assertEqual(self.sh("pkg-config --modversion libsegcache"), VERSION)
        self.assertIn("man3/segcache_get.3", self.sh("man -w segcache_set"))

    def check_the_python_package(self, python, folder):
        self.assertIn(f"works {VERSION} True {folder}",
                      self.sh(PYTHON_CLIENT.format(python=python)))

    def assert_nothing_left(self):
        self.assertEqual(self.installed_files(), "")
        self.assertIn("not found", self.sh("modprobe segcache", check=False))

    def check_what_the_tools_bring(self):
        for header in (TOP / "uapi").glob("*.h"):
            self.sh(f"echo '#include <linux/{header.name}>' | gcc -fsyntax-only -xc -")
        self.sh("test -s /usr/share/man/man8/segcachectl.8.gz")
        self.sh(". /usr/share/bash-completion/completions/segcachectl; complete -p segcachectl")

        self.sh("mkdir -p /etc/modprobe.d; "
                "cp /usr/share/doc/segcache-tools/examples/modprobe.conf "
                "/etc/modprobe.d/segcache.conf; modprobe segcache")
        self.assert_serves(memory_mb=256)
        self.sh("udevadm test --action=add /sys/class/misc/segcache")
        self.assertEqual(self.sh("stat -c '%G %a' /dev/segcache"), "segcache 660")
        self.sh("modprobe -r segcache; rm /etc/modprobe.d/segcache.conf")

    def check_the_service(self):
        self.assertEqual(self.sh("systemctl is-enabled segcache", check=False), "disabled")
        self.sh(START_SYSTEMD)
        self.sh("rm -f /etc/memcached.conf; mkdir -p /etc/sysconfig")
        for file, flags, port, memory_mb in [
                (None, "", 11211, 64),
                ("sysconfig/memcached", 'PORT="11301"\nCACHESIZE="8"', 11301, 8),
                ("memcached.conf", "-d\n-m 16\n-p 11300\n-u memcache\n-l 127.0.0.1", 11300, 16),
                ("segcache.conf", "-m 32", 11211, 32)]:
            if file:
                self.sh(f"echo {shlex.quote(flags)} >/etc/{file}")
            self.systemctl("start segcache")
            self.assert_serves(port, memory_mb)
            self.systemctl("stop segcache")
            self.assert_not_loaded()
        self.sh(PROTECT)
        self.systemctl("start segcache")
        self.assertEqual(self.systemctl("is-active segcache-gate"), "active")
        self.assert_serves_through_the_gate()
        self.systemctl("stop segcache")
        self.sh("rm /etc/segcache.conf /etc/sysconfig/memcached")

    def check_a_django_site_across_a_restart(self):
        def visit(query=""):
            return self.sh(VISIT.format(query=query))

        self.sh(f"echo {shlex.quote(SITE)} >mysite.py; useradd --uid 4321 --groups segcache web; "
                "/lib/systemd/systemd-udevd --daemon </dev/null >udevd.log 2>&1")
        self.systemctl("start segcache")
        site = self.guest.spawn(
            "cd /run/work; exec setpriv --reuid=web --regid=web --init-groups "
            "gunicorn --bind=127.0.0.1:8000 --timeout=0 --preload mysite", env=ENVIRONMENT)
        wait_until(lambda: self.sh("ss -Hltn sport 8000"), "the site", timeout=600, interval=2)
        count, user, worker = visit().split()
        self.assertEqual((count, user, visit()), ("1", "4321", f"2 4321 {worker}"))
        self.assertEqual(self.sh("segcachectl get :1:visits"), "2")

        self.systemctl("restart segcache")
        self.assertEqual([visit(), visit(), visit("clear")],
                         [f"{count} 4321 {worker}" for count in (1, 2, 1)])
        self.systemctl("stop segcache")
        self.assert_not_loaded()
        self.assertIn("segcache is not running", visit())
        self.systemctl("start segcache")
        self.assertEqual(visit(), f"1 4321 {worker}")
        site.kill()
        site.wait()
        self.sh("udevadm control --exit")

    def test_from_the_packages(self):
        self.sh(f"apt install -y {share_packages(*PACKAGES)}")
        self.assert_works("/usr")
        self.check_what_the_tools_bring()
        self.check_the_service()
        self.check_a_django_site_across_a_restart()

        # Removal stops a running service.
        self.sh("echo '-p 11212' >/etc/memcached_web.conf")
        self.systemctl("enable --now segcache segcache@web")
        self.sh("rm /etc/memcached_web.conf")
        self.sh(f"{UNDER_SYSTEMD} apt purge -y {' '.join(PACKAGES)}")
        self.assertEqual(self.sh("find /etc/systemd -name 'segcache*'"), "")
        self.assert_not_loaded()
        self.assert_nothing_left()

    def test_from_a_clone(self):
        make_repository(SHARE / "segcache.git")
        fill_ccache(COMPILE_THE_TOOLS)
        self.sh("git config --global safe.directory '*'; "
                "git clone -q file:///run/share/segcache.git")
        self.sh(f"cd segcache; dkms add .; dkms install segcache/{VERSION}; "
                "make -j$(nproc) install-tools")
        self.assert_works("/usr/local")
        self.sh(f"cd segcache; make uninstall-tools; dkms remove --all segcache/{VERSION}; "
                f"rm -r /usr/src/segcache-{VERSION}")
        self.assert_nothing_left()

    def test_with_pip(self):
        """It is built on the host, from Debian's setuptools, and used in the guest."""
        venv = SHARE / "venv"
        make_repository(SHARE / "segcache.git")
        for command in (["venv", "--clear", "--without-pip", venv],
                        ["pip", "--isolated", f"--python={venv}/bin/python", "install", "--quiet",
                         "--no-index", "--find-links=/usr/share/python-wheels",
                         f"git+file://{SHARE}/segcache.git"]):
            subprocess.run(["/usr/bin/python3", "-m", *command], cwd=SHARE, check=True,
                           env={"PATH": "/usr/bin:/bin"})
        python = "/run/share/venv/bin/python"
        self.assertIn("NotRunningError: [Errno 19] segcache is not running",
                      self.sh(PYTHON_CLIENT.format(python=python), check=False))
        shutil.copy(build.module("stock"), SHARE)
        self.sh("insmod /run/share/segcache.ko")
        self.check_the_python_package(python, "/run/share/venv/")


class Staging(unittest.TestCase):
    def test_destdir_and_prefix(self):
        stage = BUILD / "stage"
        kernel = kernels.get("stock")
        shutil.rmtree(stage, ignore_errors=True)

        def files_after(target):
            subprocess.run(["make", "-s", f"-j{os.cpu_count()}", target, f"DESTDIR={stage}",
                            "PREFIX=/opt/cache", f"KDIR={kernel.headers}"], check=True)
            return {str(path.relative_to(stage)) for path in stage.rglob("*") if not path.is_dir()}

        installed = files_after("install")
        self.assertEqual({name for name in installed if not name.startswith("opt/cache/")},
                         {f"lib/modules/{kernel.modules.name}/updates/segcache.ko"})
        self.assertTrue(os.access(stage / "opt/cache/bin/segcachectl", os.X_OK))
        self.assertIn("exec /opt/cache/bin/segcachectl stop",
                      (stage / "opt/cache/lib/systemd/system/segcache.service").read_text())
        self.assertTrue(os.access(stage / "opt/cache/bin/segcache-gate", os.X_OK))
        self.assertIn("ExecStart=/opt/cache/bin/segcache-gate\n",
                      (stage / "opt/cache/lib/systemd/system/segcache-gate.service").read_text())
        self.assertIn("libdir=/opt/cache/lib\n",
                      (stage / "opt/cache/lib/pkgconfig/libsegcache.pc").read_text())
        self.assertTrue(list(stage.glob("opt/cache/lib/python3*/*/segcache/_native.*.so")))
        self.assertEqual(files_after("uninstall"), set())


if __name__ == "__main__":
    ktap.main()
