# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
#
# Runs the host's commands in a guest. The host writes a script, JOB, into the
# share and sends its path over a virtio port. The script's output goes to
# JOB.out, and "JOB STATUS" goes back once it has ended.

# The kernel learns the name of a port a moment after finding it.
until port=$(grep -lsx agent /sys/class/virtio-ports/*/name); do
	sleep 0.05
done
port=${port%/name}
exec 3<>"/dev/${port##*/}"

echo ready >&3
while read -r job <&3; do
	{
		# A shell starts background jobs with SIGINT ignored; undo that.
		setsid /usr/bin/env --default-signal /bin/bash "$job" \
			</dev/null >"$job.out" 2>&1 3>&- &
		wait $!
		echo "$job $?" >&3
	} &
done
