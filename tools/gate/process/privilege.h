/* SPDX-License-Identifier: GPL-2.0 */
/* Giving up root. */
#ifndef GATE_PRIVILEGE_H
#define GATE_PRIVILEGE_H

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

struct account {
	char name[LOGIN_NAME_MAX];
	uid_t uid;
	gid_t gid;
};

/* The account that the parameter gate_user stands for. It is never root's. */
bool account_find(struct account *account, const char *gate_user);
/* Become @account, with its groups, no capability, and no way to gain one. */
bool privilege_drop(const struct account *account);
/* Keep this process's memory out of core files, and from other processes of its user. */
bool privilege_hide_memory(void);

#endif
