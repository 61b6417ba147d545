/* SPDX-License-Identifier: GPL-2.0 */
/* Listeners and clients by id, for whoever lists them or looks them over. */
#ifndef SC_NET_CONN_TABLE_H
#define SC_NET_CONN_TABLE_H

#include <linux/mutex.h>
#include <linux/wait.h>
#include <linux/xarray.h>

#include "proto/session.h"

#define SC_CLIENTS	XA_MARK_1
#define SC_LISTENERS	XA_MARK_2

/**
 * struct sc_endpoint - the part of a listener or a client that is in the table
 * @id: stands in for a descriptor's number, which clients read as an int
 * @describe: fills in a report; called under the table's lock
 */
struct sc_endpoint {
	u32 id;
	void (*describe)(const struct sc_endpoint *endpoint, struct sc_conn_info *info);
};

/**
 * struct sc_table - the table
 * @lock: guards the rest, and keeps the entries alive
 * @entries: each struct sc_endpoint by id, marked with its kind
 * @next_id: where the search for a free id begins
 * @reserved_id: that of the last entry to leave, or 0
 * @emptied: woken when the last client leaves
 */
struct sc_table {
	struct mutex lock;
	struct xarray entries;
	u32 next_id;
	u32 reserved_id;
	wait_queue_head_t emptied;
};

void sc_table_init(struct sc_table *table);

/* Enter it under a new id. Returns 0 or -ENOMEM. */
int sc_table_add(struct sc_table *table, struct sc_endpoint *endpoint, xa_mark_t kind);

/* Once this returns, nobody who found it there still uses it. */
void sc_table_remove(struct sc_table *table, struct sc_endpoint *endpoint);

/* Describe the entry of @kind, or XA_PRESENT, with the lowest id above @after, if any. */
bool sc_table_next(struct sc_table *table, xa_mark_t kind, u32 after, struct sc_conn_info *info);

static inline bool sc_table_has_clients(const struct sc_table *table)
{
	return xa_marked(&table->entries, SC_CLIENTS);
}

#endif
