// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/kernel.h>
#include <linux/log2.h>

#include "cache/lru/segmented.h"
#include "cache/shard/flush.h"
#include "stats/figures.h"
#include "stats/inspect.h"

/* The graded ladder's usual step, for tools that want one growth factor. */
#define SC_GRADED_FACTOR	1100

/* Each of these defines a figure's reader from an expression of cache, class_id and arg. */
#define SC_READER(name, field, value)							\
static void read_##name(struct sc_cache *cache, unsigned int class_id, int arg,		\
			struct sc_stat *stat)						\
{											\
	stat->field = (value);								\
}

#define SC_NUMBER(name, value)	SC_READER(name, number, value)
#define SC_WORDS(name, value)	SC_READER(name, text, value)

/* The same for a figure that is the sum or the highest of an expression of shard too. */
#define SC_OVER_SHARDS(name, combine, value)						\
static void read_##name(struct sc_cache *cache, unsigned int class_id, int arg,		\
			struct sc_stat *stat)						\
{											\
	struct sc_shard *shard;								\
											\
	sc_for_each_shard(shard, &cache->shards)					\
		stat->number = combine(stat->number, value);				\
}

static u64 sum(u64 a, u64 b)
{
	return a + b;
}

static u64 highest(u64 a, u64 b)
{
	return max(a, b);
}

static struct sc_lru_total shard_total(struct sc_shard *shard)
{
	struct sc_lru_total all = {};
	struct sc_lru *lru;

	sc_for_each_lru(lru, shard) {
		struct sc_lru_total one = sc_lru_total(lru);

		all.items += one.items;
		all.bytes += one.bytes;
	}
	return all;
}

static u64 classes_with_pages(struct sc_cache *cache)
{
	unsigned int id;
	u64 count = 0;

	for (id = 1; id <= sc_class_count(cache); id++)
		count += sc_class_is_reported(cache, SC_REPORT_SLABS, id);
	return count;
}

static struct sc_index_view index_of(struct sc_cache *cache)
{
	struct sc_index_view view;

	sc_inspect_index(cache, &view);
	return view;
}

static bool any_crawler_runs(struct sc_cache *cache)
{
	unsigned int group;

	for (group = 0; group < cache->groups; group++)
		if (READ_ONCE(cache->crawlers[group].running))
			return true;
	return false;
}

static u64 cpu_microseconds(struct sc_cache *cache)
{
	u64 ns = sc_thread_runtime_ns(&cache->rebalancer.thread);
	unsigned int group;
	int cpu;

	for (group = 0; group < cache->groups; group++)
		ns += sc_thread_runtime_ns(&cache->maintainers[group].thread) +
		      sc_thread_runtime_ns(&cache->crawlers[group].thread);
	for_each_possible_cpu(cpu)
		ns += READ_ONCE(per_cpu_ptr(cache->env->counters, cpu)->busy_ns);
	return ns / NSEC_PER_USEC;
}

static u32 certificates_age(struct sc_cache *cache)
{
	u32 loaded_at = READ_ONCE(cache->certificates_at);

	return loaded_at == SC_NEVER ? 0 : sc_clock_age(&cache->env->clock, loaded_at);
}

SC_NUMBER(constant, arg)
SC_WORDS(zero_text, "0")
SC_NUMBER(pid, sc_thread_pid(&cache->maintainers[0].thread))
SC_NUMBER(uptime, sc_clock_age(&cache->env->clock, SC_CLOCK_START))
SC_NUMBER(time, sc_clock_wall(&cache->env->clock))
SC_WORDS(version, arg ? SEGCACHE_VERSION : SC_PROTOCOL_VERSION)
SC_WORDS(cache_name, sc_cache_name(cache->env))
SC_NUMBER(cpu_time, cpu_microseconds(cache))
SC_NUMBER(setting, sc_setting_number(&cache->env->settings, arg))
SC_NUMBER(cmd_get, sc_class_counter_sum(cache, SC_CLASS_COUNTER_get_hits) +
		   sc_counter_read(cache, SC_COUNTER_get_misses))
SC_NUMBER(cmd_touch, sc_class_counter_sum(cache, SC_CLASS_COUNTER_touch_hits) +
		     sc_counter_read(cache, SC_COUNTER_touch_misses))
SC_NUMBER(evictions, sc_class_counter_sum(cache, SC_CLASS_COUNTER_evicted))
SC_NUMBER(limit, sc_memory_limit(cache))
SC_NUMBER(accepting, atomic_long_read(sc_gauge(cache, listeners)) ||
	  atomic_long_read(sc_gauge(cache, gates)))
SC_NUMBER(sockets, atomic_long_read(sc_gauge(cache, listeners)) +
		   atomic_long_read(sc_gauge(cache, curr_connections)))
SC_NUMBER(certificates_age, certificates_age(cache))
SC_NUMBER(cpus, num_online_cpus())
SC_NUMBER(hash_power, order_base_2(index_of(cache).buckets))
SC_NUMBER(hash_bytes, index_of(cache).bytes)
SC_NUMBER(hash_growing, index_of(cache).growing)
SC_OVER_SHARDS(moving, highest, mutex_is_locked(&shard->mover_lock))
SC_NUMBER(crawling, any_crawler_runs(cache))
SC_OVER_SHARDS(bytes, sum, shard_total(shard).bytes)
SC_OVER_SHARDS(items, sum, shard_total(shard).items)
SC_OVER_SHARDS(ghost_bytes, sum, sc_ghosts_bytes(&shard->ghosts))
SC_NUMBER(pooled, READ_ONCE(cache->shards.budget.pooled))
SC_NUMBER(active_slabs, classes_with_pages(cache))
SC_NUMBER(page_bytes, READ_ONCE(cache->shards.budget.bytes))
SC_NUMBER(uploading, atomic_long_read(&cache->shards.transit.uploading))
SC_NUMBER(pinned, max(atomic_long_read(&cache->shards.transit.bytes) -
		      atomic_long_read(&cache->shards.transit.uploading), 0L))

/* A figure of memcached's that means nothing here. Monitors fail if it is missing. */
#define SC_ZERO(name, type)	{ #name, SC_STAT_##type, read_constant, 0 }

static const struct sc_figure stats[] = {
	{ "pid", SC_STAT_GAUGE, read_pid },
	{ "uptime", SC_STAT_GAUGE, read_uptime },
	{ "time", SC_STAT_GAUGE, read_time },
	{ "version", SC_STAT_TEXT, read_version },
	{ "segcache_version", SC_STAT_TEXT, read_version, true },
	{ "segcache_name", SC_STAT_TEXT, read_cache_name },
	{ "pointer_size", SC_STAT_GAUGE, read_constant, BITS_PER_LONG },
	/* Tools add the two up, and all of our time is the kernel's. */
	SC_ZERO(rusage_user, MICROS),
	{ "rusage_system", SC_STAT_MICROS, read_cpu_time },
	{ "max_connections", SC_STAT_GAUGE, read_setting, SC_SETTING_max_conns },
	{ "accepting_conns", SC_STAT_GAUGE, read_accepting },
	{ "threads", SC_STAT_GAUGE, read_cpus },
	{ "shards", SC_STAT_GAUGE, read_setting, SC_SETTING_shards },
	{ "cmd_get", SC_STAT_COUNTER, read_cmd_get },
	{ "cmd_touch", SC_STAT_COUNTER, read_cmd_touch },
	{ "evictions", SC_STAT_COUNTER, read_evictions },
	{ "limit_maxbytes", SC_STAT_GAUGE, read_limit },
	{ "bytes", SC_STAT_GAUGE, read_bytes },
	{ "curr_items", SC_STAT_GAUGE, read_items },
	{ "active_slabs", SC_STAT_GAUGE, read_active_slabs },
	{ "total_malloced", SC_STAT_GAUGE, read_page_bytes },
	{ "slab_global_page_pool", SC_STAT_GAUGE, read_pooled },
	{ "upload_bytes", SC_STAT_GAUGE, read_uploading },
	{ "pinned_bytes", SC_STAT_GAUGE, read_pinned },
	{ "hash_power_level", SC_STAT_GAUGE, read_hash_power },
	{ "hash_bytes", SC_STAT_GAUGE, read_hash_bytes },
	{ "ghost_bytes", SC_STAT_GAUGE, read_ghost_bytes },
	{ "hash_is_expanding", SC_STAT_GAUGE, read_hash_growing },
	{ "slab_reassign_running", SC_STAT_GAUGE, read_moving },
	{ "lru_crawler_running", SC_STAT_GAUGE, read_crawling },
	{ "connection_structures", SC_STAT_GAUGE, read_sockets },
	{ "time_since_server_cert_refresh", SC_STAT_GAUGE, read_certificates_age },
	{ "libevent", SC_STAT_TEXT, read_zero_text },
	SC_ZERO(reserved_fds, GAUGE),
	SC_ZERO(read_buf_bytes_free, GAUGE),
	SC_ZERO(response_obj_count, GAUGE),
	SC_ZERO(response_obj_bytes, GAUGE),
	SC_ZERO(response_obj_oom, COUNTER),
	SC_ZERO(slab_reassign_busy_deletes, COUNTER),
	SC_ZERO(log_watchers, GAUGE),
	SC_ZERO(log_watcher_sent, COUNTER),
	SC_ZERO(log_watcher_skipped, COUNTER),
	SC_ZERO(log_worker_written, COUNTER),
	SC_ZERO(log_worker_dropped, COUNTER),
	SC_ZERO(unexpected_napi_ids, COUNTER),
	SC_ZERO(round_robin_fallback, COUNTER),
};

static const struct sc_figure slab_totals[] = {
	{ "active_slabs", SC_STAT_GAUGE, read_active_slabs },
	{ "total_malloced", SC_STAT_GAUGE, read_page_bytes },
};

SC_OVER_SHARDS(class_items, sum, sc_lru_total(&shard->lrus[class_id]).items)
SC_OVER_SHARDS(list_items, sum, READ_ONCE(shard->lrus[class_id].lists[arg].items))
SC_OVER_SHARDS(list_age, highest, sc_lru_tail_age(&shard->lrus[class_id], arg, sc_now(shard->all)))
SC_OVER_SHARDS(class_bytes, sum, sc_lru_total(&shard->lrus[class_id]).bytes)
SC_OVER_SHARDS(evicted_age, highest, READ_ONCE(shard->lrus[class_id].evicted_age))

static const struct sc_figure items[] = {
	{ "number", SC_STAT_GAUGE, read_class_items },
	{ "number_hot", SC_STAT_GAUGE, read_list_items, SC_HOT },
	{ "number_warm", SC_STAT_GAUGE, read_list_items, SC_WARM },
	{ "number_cold", SC_STAT_GAUGE, read_list_items, SC_COLD },
	{ "number_temp", SC_STAT_GAUGE, read_list_items, SC_TEMP },
	{ "age_hot", SC_STAT_GAUGE, read_list_age, SC_HOT },
	{ "age_warm", SC_STAT_GAUGE, read_list_age, SC_WARM },
	{ "age", SC_STAT_GAUGE, read_list_age, SC_COLD },
	{ "mem_requested", SC_STAT_GAUGE, read_class_bytes },
	{ "evicted_time", SC_STAT_GAUGE, read_evicted_age },
	SC_ZERO(tailrepairs, COUNTER),
};

static struct sc_slab_view slab_of(struct sc_cache *cache, unsigned int class_id)
{
	struct sc_slab_view view;

	sc_inspect_slab(cache, class_id, &view);
	return view;
}

static u64 free_chunks(struct sc_slab_view slab)
{
	return slab.chunks - slab.used_chunks;
}

SC_NUMBER(chunk_size, slab_of(cache, class_id).chunk_size)
SC_NUMBER(chunks_per_page,
	  sc_page_size(&cache->shards.budget) / slab_of(cache, class_id).chunk_size)
SC_NUMBER(class_pages, slab_of(cache, class_id).pages)
SC_NUMBER(chunks, slab_of(cache, class_id).chunks)
SC_NUMBER(used_chunks, slab_of(cache, class_id).used_chunks)
SC_NUMBER(free_chunks, free_chunks(slab_of(cache, class_id)))

static const struct sc_figure slabs[] = {
	{ "chunk_size", SC_STAT_GAUGE, read_chunk_size },
	{ "chunks_per_page", SC_STAT_GAUGE, read_chunks_per_page },
	{ "total_pages", SC_STAT_GAUGE, read_class_pages },
	{ "total_chunks", SC_STAT_GAUGE, read_chunks },
	{ "used_chunks", SC_STAT_GAUGE, read_used_chunks },
	{ "free_chunks", SC_STAT_GAUGE, read_free_chunks },
	SC_ZERO(free_chunks_end, GAUGE),
};

static const char *yes_no(bool value)
{
	return value ? "yes" : "no";
}

static const char *text_or_null(const char *text)
{
	return *text ? text : "NULL";
}

static const char *setting_text(struct sc_cache *cache, enum sc_setting_id id, struct sc_stat *stat)
{
	sc_setting_format(&cache->env->settings, id, stat->buf, sizeof(stat->buf));
	return stat->buf;
}

static const char *hundredths(struct sc_stat *stat, int thousandths)
{
	int rounded = (thousandths + 5) / 10;

	snprintf(stat->buf, sizeof(stat->buf), "%d.%02d", rounded / 100, rounded % 100);
	return stat->buf;
}

static const char *octal(struct sc_stat *stat, int value)
{
	snprintf(stat->buf, sizeof(stat->buf), "%o", value);
	return stat->buf;
}

static const char * const protocol_names[] = {
	[SC_PROTOCOL_AUTO] = "auto-negotiate",
	[SC_PROTOCOL_ASCII] = "ascii",
	[SC_PROTOCOL_BINARY] = "binary",
};

SC_WORDS(switch, yes_no(sc_setting_number(&cache->env->settings, arg)))
SC_WORDS(fixed_switch, yes_no(arg))
SC_WORDS(factor, hundredths(stat, sc_setting_number(&cache->env->settings, arg)))
SC_WORDS(growth_factor, hundredths(stat, cache->env->settings.growth_factor ?: SC_GRADED_FACTOR))
SC_WORDS(text, text_or_null(sc_setting_text(&cache->env->settings, arg)))
SC_WORDS(socket_mode, octal(stat, cache->env->settings.unix_mode))
SC_WORDS(evicting, sc_setting(cache, evictions) ? "on" : "off")
SC_WORDS(protocol, protocol_names[sc_setting(cache, protocol)])
SC_WORDS(hash_name, "hsiphash")
SC_WORDS(key_prefix, ":")
SC_WORDS(unset, "NULL")
SC_WORDS(text_login, yes_no(*cache->env->settings.auth_file))
SC_WORDS(oldest_tls, sc_setting(cache, ssl_min_version) == 3 ? "tlsv1.3" : "tlsv1.2")
SC_WORDS(segmented, yes_no(!sc_lru_is_flat(cache)))
SC_WORDS(lru_mode, setting_text(cache, arg, stat))
SC_WORDS(temp_lru, yes_no(sc_setting(cache, temp_ttl) >= 0))
SC_NUMBER(temp_ttl, max_t(int, sc_setting(cache, temp_ttl), 0))
SC_NUMBER(oldest, sc_elapsed(SC_CLOCK_START,
			     READ_ONCE(cache->shards.flush_at) ?:
			     READ_ONCE(cache->shards.flushed_at)))
SC_NUMBER(ceiling, (u64)READ_ONCE(cache->memory_mb_ceiling) * SZ_1M)
SC_NUMBER(buffer_limit, (u64)sc_setting(cache, conn_memory_mb) * SZ_1M)
SC_NUMBER(page_size, sc_page_size(&cache->shards.budget))

#define SC_SAME_NUMBER(name)	{ #name, SC_STAT_GAUGE, read_setting, SC_SETTING_##name }
#define SC_SAME_SWITCH(name)	{ #name, SC_STAT_TEXT, read_switch, SC_SETTING_##name }
#define SC_SAME_TEXT(name)	{ #name, SC_STAT_TEXT, read_text, SC_SETTING_##name }
#define SC_SAME_FACTOR(name)	{ #name, SC_STAT_TEXT, read_factor, SC_SETTING_##name }

static const struct sc_figure settings[] = {
	{ "maxbytes", SC_STAT_GAUGE, read_limit },
	{ "maxconns", SC_STAT_GAUGE, read_setting, SC_SETTING_max_conns },
	{ "tcpport", SC_STAT_GAUGE, read_setting, SC_SETTING_port },
	SC_ZERO(udpport, GAUGE),
	{ "inter", SC_STAT_TEXT, read_text, SC_SETTING_listen },
	SC_SAME_NUMBER(verbosity),
	{ "oldest", SC_STAT_GAUGE, read_oldest },
	{ "evictions", SC_STAT_TEXT, read_evicting },
	{ "domain_socket", SC_STAT_TEXT, read_text, SC_SETTING_unix_socket },
	{ "umask", SC_STAT_TEXT, read_socket_mode },
	{ "growth_factor", SC_STAT_TEXT, read_growth_factor },
	SC_SAME_NUMBER(chunk_size),
	{ "num_threads", SC_STAT_GAUGE, read_cpus },
	SC_SAME_NUMBER(reqs_per_event),
	SC_SAME_SWITCH(cas_enabled),
	{ "tcp_backlog", SC_STAT_GAUGE, read_setting, SC_SETTING_backlog },
	{ "binding_protocol", SC_STAT_TEXT, read_protocol },
	SC_SAME_NUMBER(item_size_max),
	SC_SAME_SWITCH(slab_reassign),
	SC_SAME_NUMBER(slab_automove),
	SC_SAME_FACTOR(slab_automove_ratio),
	SC_SAME_NUMBER(slab_automove_window),
	{ "slab_chunk_max", SC_STAT_GAUGE, read_constant, SC_CHUNK_MAX },
	SC_SAME_SWITCH(lru_crawler),
	SC_SAME_NUMBER(lru_crawler_sleep),
	SC_SAME_NUMBER(lru_crawler_tocrawl),
	SC_SAME_SWITCH(flush_enabled),
	SC_SAME_SWITCH(dump_enabled),
	{ "hash_algorithm", SC_STAT_TEXT, read_hash_name },
	{ "lru_maintainer_thread", SC_STAT_TEXT, read_fixed_switch, true },
	{ "lru_segmented", SC_STAT_TEXT, read_segmented },
	SC_SAME_NUMBER(hot_lru_pct),
	SC_SAME_NUMBER(warm_lru_pct),
	SC_SAME_FACTOR(hot_max_factor),
	SC_SAME_FACTOR(warm_max_factor),
	{ "temp_lru", SC_STAT_TEXT, read_temp_lru },
	{ "temporary_ttl", SC_STAT_GAUGE, read_temp_ttl },
	SC_SAME_NUMBER(idle_timeout),
	SC_SAME_SWITCH(track_sizes),
	SC_SAME_SWITCH(temp_evict),
	SC_SAME_SWITCH(softirq),
	SC_SAME_SWITCH(in_sender),
	SC_SAME_NUMBER(stall_timeout),
	SC_SAME_NUMBER(conn_memory_mb),
	SC_SAME_NUMBER(memory_floor_mb),
	SC_SAME_NUMBER(shards),
	{ "lru_mode", SC_STAT_TEXT, read_lru_mode, SC_SETTING_lru_mode },
	{ "maxbytes_ceiling", SC_STAT_GAUGE, read_ceiling },
	{ "slab_page_size", SC_STAT_GAUGE, read_page_size },
	{ "read_buf_mem_limit", SC_STAT_GAUGE, read_buffer_limit },
	{ "maxconns_fast", SC_STAT_TEXT, read_fixed_switch, true },
	{ "shutdown_command", SC_STAT_TEXT, read_fixed_switch, false },
	{ "detail_enabled", SC_STAT_TEXT, read_fixed_switch, false },
	{ "auth_enabled_sasl", SC_STAT_TEXT, read_switch, SC_SETTING_sasl },
	{ "auth_enabled_ascii", SC_STAT_TEXT, read_text_login },
	{ "inline_ascii_response", SC_STAT_TEXT, read_fixed_switch, false },
	{ "stat_key_prefix", SC_STAT_TEXT, read_key_prefix },
	SC_SAME_TEXT(memory_file),
	SC_SAME_SWITCH(ssl_enabled),
	SC_SAME_TEXT(ssl_chain_cert),
	SC_SAME_TEXT(ssl_key),
	SC_SAME_TEXT(ssl_ca_cert),
	SC_SAME_NUMBER(ssl_verify_mode),
	{ "ssl_min_version", SC_STAT_TEXT, read_oldest_tls },
	{ "ssl_kernel_tls", SC_STAT_TEXT, read_switch, SC_SETTING_ssl_enabled },
	{ "ssl_session_cache", SC_STAT_TEXT, read_fixed_switch, false },
	{ "ssl_ciphers", SC_STAT_TEXT, read_unset },
	{ "proxy_enabled", SC_STAT_TEXT, read_fixed_switch, false },
	{ "proxy_uring_enabled", SC_STAT_TEXT, read_fixed_switch, false },
	{ "client_flags_size", SC_STAT_GAUGE, read_constant, sizeof(u32) },
	SC_ZERO(ssl_keyformat, GAUGE),
	SC_ZERO(ssl_wbuf_size, GAUGE),
	SC_ZERO(num_threads_per_udp, GAUGE),
	SC_ZERO(hashpower_init, GAUGE),
	SC_ZERO(tail_repair_time, GAUGE),
	SC_ZERO(watcher_logbuf_size, GAUGE),
	SC_ZERO(worker_logbuf_size, GAUGE),
	SC_ZERO(num_napi_ids, GAUGE),
};

const struct sc_figures sc_figures[] = {
	[SC_REPORT_STATS] = { stats, ARRAY_SIZE(stats) },
	[SC_REPORT_ITEMS] = { items, ARRAY_SIZE(items) },
	[SC_REPORT_SLABS] = { slabs, ARRAY_SIZE(slabs) },
	[SC_REPORT_SLAB_TOTALS] = { slab_totals, ARRAY_SIZE(slab_totals) },
	[SC_REPORT_SETTINGS] = { settings, ARRAY_SIZE(settings) },
};
