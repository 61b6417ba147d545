/* SPDX-License-Identifier: GPL-2.0 */
/* The entries of the module's parameter listen. */
#ifndef COMMON_LISTEN_LIST_H
#define COMMON_LISTEN_LIST_H

#include <stdbool.h>

/* Before an address, this waives TLS. */
#define NOTLS	"notls:"

/*
 * Cut the next address from the list at @rest, as the module does, or return NULL at its end.
 * @notls says whether NOTLS stood before it.
 */
char *listen_list_next(char **rest, bool *notls);

#endif
