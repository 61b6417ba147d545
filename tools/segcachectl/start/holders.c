// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <limits.h>
#include <linux/netlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/util.h"
#include "start/holders.h"

static void show_process(int pid, const char *deed)
{
	char *path = format("/proc/%d/comm", pid);
	FILE *file = fopen(path, "re");
	char name[NAME_MAX];

	if (file && fgets(name, sizeof(name), file))
		note("process %d (%.*s) %s", pid, (int)strcspn(name, "\n"), name, deed);
	if (file)
		fclose(file);
	free(path);
}

/* Name each process that has a descriptor whose link in /proc reads @target. */
static unsigned int show_owners(const glob_t *links, const char *target, const char *deed)
{
	unsigned int count = 0;
	int last = 0;

	for (size_t i = 0; i < links->gl_pathc; i++) {
		int pid = atoi(links->gl_pathv[i] + strlen("/proc/"));
		char text[NAME_MAX] = "";

		if (pid == last || readlink(links->gl_pathv[i], text, sizeof(text) - 1) < 0 ||
		    strcmp(text, target))
			continue;
		show_process(pid, deed);
		last = pid;
		count++;
	}
	return count;
}

/* The kernel tells which sockets are within a dump, though not of which generic family. */
static unsigned int show_dump_readers(const glob_t *links)
{
	FILE *table = fopen("/proc/net/netlink", "re");
	char line[LINE_MAX], socket[NAME_MAX];
	unsigned int count = 0;
	int protocol, dumping;
	unsigned long inode;

	if (!table)
		return 0;
	while (fgets(line, sizeof(line), table)) {
		if (sscanf(line, "%*s %d %*s %*s %*s %*s %d %*s %*s %lu", &protocol, &dumping,
			   &inode) != 3 || protocol != NETLINK_GENERIC || !dumping)
			continue;
		snprintf(socket, sizeof(socket), "socket:[%lu]", inode);
		count += show_owners(links, socket, "has not finished reading a netlink dump");
	}
	fclose(table);
	return count;
}

unsigned int show_holders(void)
{
	unsigned int count;
	glob_t links;

	if (glob("/proc/[0-9]*/fd/*", 0, NULL, &links))
		return 0;
	count = show_owners(&links, chosen.device, format("has %s open", chosen.device));
	count += show_dump_readers(&links);
	globfree(&links);
	return count;
}
