// SPDX-License-Identifier: GPL-2.0
#include <libmnl/libmnl.h>
#include <linux/filter.h>
#include <sys/stat.h>

#include "lib/ending.h"
#include "lib/util.h"

#define KERNEL_UEVENTS	1

static struct mnl_socket *uevents;
static ino_t run;

/* Each run has a new folder, which has gone before the uevent is sent. */
static ino_t present_run(void)
{
	struct stat folder;

	return stat(chosen.stats, &folder) ? 0 : folder.st_ino;
}

/* A uevent begins with its action. Without this, each start would wake every unit's waiter. */
static struct sock_filter only_removals[] = {
	BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
	BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 'r' << 24 | 'e' << 16 | 'm' << 8 | 'o', 0, 1),
	BPF_STMT(BPF_RET | BPF_K, 1),
	BPF_STMT(BPF_RET | BPF_K, 0),
};

int ending_watch(void)
{
	struct sock_fprog filter = { ARRAY_SIZE(only_removals), only_removals };

	uevents = mnl_socket_open2(NETLINK_KOBJECT_UEVENT, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!uevents || mnl_socket_bind(uevents, KERNEL_UEVENTS, MNL_SOCKET_AUTOPID) ||
	    setsockopt(mnl_socket_get_fd(uevents), SOL_SOCKET, SO_ATTACH_FILTER, &filter,
		       sizeof(filter)))
		die("cannot listen for uevents: %m");
	run = present_run();
	return mnl_socket_get_fd(uevents);
}

bool ending_has_come(void)
{
	char unread;

	while (recv(mnl_socket_get_fd(uevents), &unread, 1, 0) >= 0 || errno == ENOBUFS)
		continue;
	return !run || present_run() != run;
}
