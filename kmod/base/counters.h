/* SPDX-License-Identifier: GPL-2.0 */
/* Counters, kept per CPU. A line here is all that a new one needs to be reported. */
#ifndef SC_BASE_COUNTERS_H
#define SC_BASE_COUNTERS_H

#include <linux/percpu.h>
#include <linux/types.h>

#include "base/limits.h"

/* Of the whole cache. */
#define SC_COUNTERS(X)									\
X(total_connections) X(rejected_connections) X(listen_disabled_num) X(idle_kicks)	\
X(stall_kicks) X(conn_yields) X(read_buf_oom) X(softirq_runs) X(worker_runs)		\
X(sender_runs)										\
X(bytes_read) X(bytes_written) X(cmd_flush) X(cmd_meta) X(get_misses) X(get_expired)	\
X(get_flushed) X(delete_misses) X(incr_misses) X(decr_misses) X(cas_misses)		\
X(touch_misses) X(store_too_large) X(store_no_memory) X(total_items) X(malloc_fails)	\
X(slab_reassign_rescues) X(slab_reassign_chunk_rescues)					\
X(slab_reassign_inline_reclaim) X(slab_reassign_evictions_nomem)			\
X(slab_reassign_busy_items) X(slab_reassign_busy_nomem)					\
X(slabs_moved) X(slabs_shrunk) X(slabs_mapped)						\
X(lru_crawler_starts) X(lru_maintainer_juggles) X(lru_bumps_dropped)			\
X(hash_chain_evictions) X(events_dropped) X(time_in_listen_disabled_us)			\
X(misses_judged) X(misses_avoidable_1_5x) X(misses_avoidable_2x)			\
X(auth_cmds) X(auth_errors) X(ssl_handshake_errors)

/* Where a class's counter is reported: "stats" (summed), "stats items", "stats slabs". */
#define SC_IN_STATS	1
#define SC_IN_ITEMS	2
#define SC_IN_SLABS	4

/* Of each class. */
#define SC_CLASS_COUNTERS(X)					\
X(cmd_set, SC_IN_STATS | SC_IN_SLABS)				\
X(get_hits, SC_IN_STATS | SC_IN_SLABS)				\
X(delete_hits, SC_IN_STATS | SC_IN_SLABS)			\
X(incr_hits, SC_IN_STATS | SC_IN_SLABS)				\
X(decr_hits, SC_IN_STATS | SC_IN_SLABS)				\
X(cas_hits, SC_IN_STATS | SC_IN_SLABS)				\
X(cas_badval, SC_IN_STATS | SC_IN_SLABS)			\
X(touch_hits, SC_IN_STATS | SC_IN_SLABS)			\
X(evicted, SC_IN_ITEMS)						\
X(evicted_nonzero, SC_IN_ITEMS)					\
X(evicted_unfetched, SC_IN_STATS | SC_IN_ITEMS)			\
X(evicted_active, SC_IN_STATS | SC_IN_ITEMS)			\
X(evicted_temp, SC_IN_STATS | SC_IN_ITEMS)			\
X(outofmemory, SC_IN_ITEMS)					\
X(chunks_borrowed, SC_IN_STATS | SC_IN_ITEMS)			\
X(reclaimed, SC_IN_STATS | SC_IN_ITEMS)				\
X(expired_unfetched, SC_IN_STATS | SC_IN_ITEMS)			\
X(crawler_reclaimed, SC_IN_STATS | SC_IN_ITEMS)			\
X(crawler_items_checked, SC_IN_STATS | SC_IN_ITEMS)		\
X(lrutail_reflocked, SC_IN_STATS | SC_IN_ITEMS)			\
X(moves_to_cold, SC_IN_STATS | SC_IN_ITEMS)			\
X(moves_to_warm, SC_IN_STATS | SC_IN_ITEMS)			\
X(moves_within_lru, SC_IN_STATS | SC_IN_ITEMS)			\
X(direct_reclaims, SC_IN_STATS | SC_IN_ITEMS)			\
X(ghost_hits, SC_IN_STATS | SC_IN_ITEMS)			\
X(hits_to_hot, SC_IN_ITEMS)					\
X(hits_to_warm, SC_IN_ITEMS)					\
X(hits_to_cold, SC_IN_ITEMS)					\
X(hits_to_temp, SC_IN_ITEMS)

/* Levels that the network layer keeps, in cache->gauges, for the same reports. */
#define SC_GAUGES(X)									\
X(curr_connections) X(conn_buffer_bytes) X(listeners) X(gates)			\
X(read_buf_count) X(read_buf_bytes)

#define SC_COUNTER_ID(name)		SC_COUNTER_##name,
#define SC_CLASS_COUNTER_ID(name, ...)	SC_CLASS_COUNTER_##name,
#define SC_GAUGE_ID(name)		SC_GAUGE_##name,

enum sc_counter { SC_COUNTERS(SC_COUNTER_ID) SC_COUNTER_COUNT };
enum sc_class_counter { SC_CLASS_COUNTERS(SC_CLASS_COUNTER_ID) SC_CLASS_COUNTER_COUNT };
enum sc_gauge { SC_GAUGES(SC_GAUGE_ID) SC_GAUGE_COUNT };

/**
 * struct sc_counters - one CPU's counts
 * @total: by enum sc_counter
 * @busy_ns: time spent serving connections, for rusage_system
 * @class: by class id and enum sc_class_counter
 */
struct sc_counters {
	u64 total[SC_COUNTER_COUNT];
	u64 busy_ns;
	u64 class[SC_CLASS_IDS][SC_CLASS_COUNTER_COUNT];
};

/* These are safe in any context. @part is anything with a struct sc_env. */
#define sc_tally(part, field, n)		this_cpu_add((part)->env->counters->field, n)
#define sc_count_add(part, name, n)		sc_tally(part, total[SC_COUNTER_##name], n)
#define sc_count(part, name)			sc_count_add(part, name, 1)
#define sc_count_busy(part, ns)			sc_tally(part, busy_ns, ns)
#define sc_count_class_id(part, id, counter)	sc_tally(part, class[id][counter], 1)
#define sc_count_class(part, id, name)		sc_count_class_id(part, id, SC_CLASS_COUNTER_##name)

/* A counter's sum over all CPUs since the cache was created, whatever the resets. */
u64 sc_counter_total(struct sc_counters __percpu *counters, enum sc_counter counter);
u64 sc_class_counter_total(struct sc_counters __percpu *counters, unsigned int class_id,
			   enum sc_class_counter counter);

/* A gauge's atomic_long_t. */
#define sc_gauge(cache, name)		(&(cache)->gauges[SC_GAUGE_##name])

#endif
