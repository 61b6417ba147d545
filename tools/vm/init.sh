#!/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
#
# A guest's first process. It makes a root of the host's files, read-only under
# a layer in memory that takes the writes, and hands over to the agent.
# /run/written shows that layer. A guest of another architecture has its own
# programs and libraries in a further layer, over the host's.
set -e

/busybox mkdir -p /bin /proc /sys /host /foreign /layer /root
/busybox --install -s /bin
export PATH=/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys

for driver in /drivers/*.ko; do
	[ ! -e "$driver" ] || insmod "$driver"
done

transport=trans=virtio,version=9p2000.L,msize=262144
mount -t 9p -o "$transport,ro,cache=loose" host /host
lower=/host
if grep -qs foreign /sys/bus/virtio/devices/*/mount_tag; then
	mount -t 9p -o "$transport,ro,cache=loose" foreign /foreign
	lower=/foreign:/host
fi
mount -t tmpfs -o mode=755 layer /layer
mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir=$lower,upperdir=/layer/upper,workdir=/layer/work root /root

# The host's modules, and its rules for loading them, are not the guest's. Its own are
# loaded on demand, as on any machine.
for folder in usr/lib/modules etc/modprobe.d usr/lib/modprobe.d usr/local/lib/modprobe.d \
	etc/depmod.d; do
	[ ! -d "/root/$folder" ] || mount -t tmpfs -o mode=755 hidden "/root/$folder"
done
mkdir -p /root/usr/lib/modules
[ ! -L /modules ] || cp -P /modules "/root/usr/lib/modules/$(uname -r)"

mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t debugfs debugfs /root/sys/kernel/debug
mount -t tracefs tracefs /root/sys/kernel/tracing
mount -t devtmpfs devtmpfs /root/dev
mount -t tmpfs -o mode=755 run /root/run
mkdir /root/dev/pts /root/dev/shm /root/run/share /root/run/written
mount -o bind /layer/upper /root/run/written
mount -t devpts devpts /root/dev/pts
mount -t tmpfs shm /root/dev/shm
mount -t 9p -o "$transport" share /root/run/share
ln -s /proc/self/fd /root/dev/fd
ln -s fd/0 /root/dev/stdin
ln -s fd/1 /root/dev/stdout
ln -s fd/2 /root/dev/stderr

hostname guest
ip link set lo up
ip address add 10.0.2.15/24 dev eth0
ip link set eth0 up

# An injected fault would otherwise log a stack trace, which counts as a warning.
for verbose in /root/sys/kernel/debug/fail*/verbose; do
	[ ! -e "$verbose" ] || echo 0 >"$verbose"
done

# Recording the names of tasks would patch the scheduler: see emulator_failed() in console.py.
echo 0 >/root/sys/kernel/tracing/options/record-cmd

# The boot was quiet for speed. From here on the console gets the whole log.
dmesg -n 8

cp /busybox /agent.sh /root/run
exec switch_root /root /run/busybox sh /run/agent.sh
