// SPDX-License-Identifier: GPL-2.0
#include "base/memory.h"
#include "net/conn/table.h"

void sc_table_init(struct sc_table *table)
{
	mutex_init(&table->lock);
	xa_init_flags(&table->entries, XA_FLAGS_ALLOC1);
	init_waitqueue_head(&table->emptied);
}

int sc_table_add(struct sc_table *table, struct sc_endpoint *endpoint, xa_mark_t kind)
{
	int err;

	mutex_lock(&table->lock);
	err = xa_alloc_cyclic(&table->entries, &endpoint->id, endpoint, xa_limit_31b,
			      &table->next_id, SC_GFP_CLIENT);
	if (err >= 0)
		xa_set_mark(&table->entries, endpoint->id, kind);
	mutex_unlock(&table->lock);
	return min(err, 0);
}

void sc_table_remove(struct sc_table *table, struct sc_endpoint *endpoint)
{
	mutex_lock(&table->lock);
	/* Reserved until the next leaves, the id saves making the array's nodes anew for that one. */
	xa_clear_mark(&table->entries, endpoint->id, SC_CLIENTS);
	xa_clear_mark(&table->entries, endpoint->id, SC_LISTENERS);
	xa_store(&table->entries, endpoint->id, NULL, GFP_NOWAIT);
	if (table->reserved_id)
		xa_erase(&table->entries, table->reserved_id);
	table->reserved_id = endpoint->id;
	if (!sc_table_has_clients(table))
		wake_up(&table->emptied);
	mutex_unlock(&table->lock);
}

bool sc_table_next(struct sc_table *table, xa_mark_t kind, u32 after, struct sc_conn_info *info)
{
	struct sc_endpoint *endpoint;
	unsigned long id = after;

	mutex_lock(&table->lock);
	endpoint = xa_find_after(&table->entries, &id, INT_MAX, kind);
	if (endpoint)
		endpoint->describe(endpoint, info);
	mutex_unlock(&table->lock);
	return endpoint;
}
