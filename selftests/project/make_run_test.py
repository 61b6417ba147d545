# SPDX-License-Identifier: GPL-2.0
"""`make run` and `make shell`, as a newcomer uses them."""

import os
import re
import signal
import socket
import subprocess
import unittest

from lib import KERNEL, PATIENCE, ktap, wait_until
from lib.client import Client

CAPTURED = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}


def refuses_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


class MakeRun(unittest.TestCase):
    def start(self, *variables):
        """Start `make run` without a terminal. Return it, its port and what it suggests."""
        make = self.enterContext(subprocess.Popen(
            ["setpriv", "--pdeathsig", "TERM", "make", "run", "PORT=0", *variables],
            stdin=subprocess.DEVNULL, start_new_session=True, **CAPTURED))
        self.addCleanup(make.terminate)
        output = ""
        for line in make.stdout:
            output += line
            if "Ctrl-C" in line:
                port = int(re.search(r"listening on 127\.0\.0\.1:(\d+)", output)[1])
                return make, port, re.search(r"printf .*", output)[0]
        self.fail(output)

    def assert_stops(self, make, port):
        make.wait(PATIENCE)
        wait_until(lambda: refuses_connections(port), "the guest to go")
        self.assertNotIn("Traceback", make.stdout.read())

    def test_its_suggestion_works_and_sigterm_stops_it(self):
        make, port, suggestion = self.start()
        self.assertEqual(subprocess.check_output(suggestion, shell=True, timeout=PATIENCE),
                         b"STORED\r\nVALUE greeting 0 5\r\nhello\r\nEND\r\n")
        make.terminate()
        self.assert_stops(make, port)

    def test_parameters_arrive_and_ctrl_c_stops_it(self):
        make, port, _ = self.start(f"KERNEL={KERNEL}", "PARAMS=memory_mb=8 port=11300")
        with Client(port) as client:
            self.assertEqual(client.stats()["limit_maxbytes"], 8 << 20)
        os.killpg(make.pid, signal.SIGINT)
        self.assert_stops(make, port)

    def test_a_bad_parameter_is_explained(self):
        done = subprocess.run(["make", "run", "PORT=0", "PARAMS=memory_mb=1"], **CAPTURED)
        self.assertNotEqual(done.returncode, 0)
        self.assertRegex(done.stdout, "segcache: .*memory_mb")

    def test_a_busy_port_is_explained(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            done = subprocess.run(["make", "run", f"PORT={port}"], **CAPTURED)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(f"127.0.0.1:{port}: Address already in use", done.stdout)

    def test_shell_runs_commands_in_the_guest(self):
        done = subprocess.run(["make", "shell", "PORT=0"], **CAPTURED,
                              input="echo $(hostname) is $(cat /sys/module/segcache/initstate)\n")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("guest is live", done.stdout)


if __name__ == "__main__":
    ktap.main()
