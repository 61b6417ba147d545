/* SPDX-License-Identifier: GPL-2.0 */
/* The fast path for TCP: small requests, answered without waking a thread. */
#ifndef SC_NET_CONN_SOFTIRQ_H
#define SC_NET_CONN_SOFTIRQ_H

#include <linux/printk.h>

#include "compat.h"
#include "net/conn/state.h"

#if SC_SOFTIRQ_IS_SAFE

/* For the owner, in a wake-up: true if this CPU's fast path takes the connection. */
bool sc_softirq_offer(struct sc_conn *conn);

/* One tasklet on each CPU serves all caches, within one limit. Returns 0 or -ENOMEM. */
int sc_softirq_init(void);

/* Call this once no connection is left. */
void sc_softirq_destroy(void);

#else

static inline bool sc_softirq_offer(struct sc_conn *conn)
{
	return false;
}

static inline int sc_softirq_init(void)
{
	pr_notice("answering in softirq is compiled out: it is not known to be safe on this kernel\n");
	return 0;
}

static inline void sc_softirq_destroy(void)
{
}

#endif

#endif
