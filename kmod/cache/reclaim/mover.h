/* SPDX-License-Identifier: GPL-2.0 */
/* Moving pages between classes, shards and the pool. Everything here may sleep. */
#ifndef SC_RECLAIM_MOVER_H
#define SC_RECLAIM_MOVER_H

#include "base/move_result.h"
#include "cache/reclaim/search.h"

/* As sc_request_move(). */
enum sc_move_result sc_reassign(struct sc_shards *shards, int from, int to);

/*
 * Move a page of @from, in @shard, to the class of @to in any shard, or with NULL to the pool.
 * Its size is added to @moved, unless that is NULL.
 */
enum sc_move_result sc_move_page(struct sc_shard *shard, struct sc_lru *from, struct sc_lru *to,
				 size_t *moved);

/**
 * sc_take_page() - give a class a page of some shard's coldest, for a store that waits
 * @shard: the shard in need
 * @class: the class in need
 * @victims: what may be evicted
 * @choice: whether a class may lose its last page
 *
 * Return: a held chunk of @class, or 0.
 */
u32 sc_take_page(struct sc_shard *shard, struct sc_class *class, enum sc_victims victims,
		 enum sc_page_choice choice);

#endif
