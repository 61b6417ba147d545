/* SPDX-License-Identifier: GPL-2.0 */
/* The device's requests in the text protocol, and its replies as the device's results. */
#ifndef SEGLOAD_CHECKED_TEXT_H
#define SEGLOAD_CHECKED_TEXT_H

#include "uapi/segcache.h"

/* It connects when it is first used, and again after a loss. */
struct text_link *text_create(void);

/* Have it use TCP even with --socket. */
void text_keep_to_port(struct text_link *link);

/* Run @ops in one pipeline. Those that a lost connection leaves unanswered get -ECONNRESET. */
void text_run(struct text_link *link, struct segcache_op *ops, unsigned int count);

#endif
