// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/memcontrol.h>
#include <linux/wait.h>

#include "cache/reclaim/givers.h"
#include "cache/reclaim/release.h"

static DEFINE_SPINLOCK(givers_lock);
static LIST_HEAD(givers);
static unsigned int giver_count;
static DECLARE_WAIT_QUEUE_HEAD(giver_let_go);

void sc_givers_add(struct sc_giver *giver, struct sc_shards *shards)
{
	*giver = (struct sc_giver){ .shards = shards };
	spin_lock(&givers_lock);
	list_add_tail(&giver->link, &givers);
	giver_count++;
	spin_unlock(&givers_lock);
}

static bool try_to_leave(struct sc_giver *giver)
{
	bool left;

	spin_lock(&givers_lock);
	giver->leaving = true;
	left = !giver->askers;
	if (left) {
		list_del(&giver->link);
		giver_count--;
	}
	spin_unlock(&givers_lock);
	return left;
}

void sc_givers_remove(struct sc_giver *giver)
{
	wait_event(giver_let_go, try_to_leave(giver));
}

static bool concerns(const struct sc_plea *plea, const struct sc_giver *giver)
{
#ifdef CONFIG_MEMCG
	struct mem_cgroup *own = giver->shards->env->memcg;

	if (plea->memcg && !(own && mem_cgroup_is_descendant(own, plea->memcg)))
		return false;
#endif
	return !giver->leaving;
}

static size_t surplus_for(const struct sc_plea *plea, const struct sc_giver *giver)
{
	return concerns(plea, giver) ? sc_surplus(giver->shards, plea->node) : 0;
}

static size_t surplus_of_all(const struct sc_plea *plea)
{
	struct sc_giver *giver;
	size_t surplus = 0;

	list_for_each_entry(giver, &givers, link)
		surplus += surplus_for(plea, giver);
	return surplus;
}

size_t sc_givers_surplus(const struct sc_plea *plea)
{
	size_t surplus;

	spin_lock(&givers_lock);
	surplus = surplus_of_all(plea);
	spin_unlock(&givers_lock);
	return surplus;
}

size_t sc_givers_floors(struct mem_cgroup *memcg, const struct sc_shards *except)
{
	struct sc_plea plea = { .memcg = memcg };
	struct sc_giver *giver;
	size_t floors = 0;

	spin_lock(&givers_lock);
	list_for_each_entry(giver, &givers, link)
		if (giver->shards != except && concerns(&plea, giver))
			floors += (size_t)sc_kept_mb(&giver->shards->env->settings) * SZ_1M;
	spin_unlock(&givers_lock);
	return floors;
}

/* One without a surplus is the last choice. It may still have pages on their way out. */
static struct sc_giver *deepest_in_debt(const struct sc_plea *plea)
{
	struct sc_giver *giver, *chosen = list_first_entry(&givers, struct sc_giver, link);
	s64 most = S64_MIN;

	list_for_each_entry(giver, &givers, link) {
		if (surplus_for(plea, giver) && giver->owed > most) {
			chosen = giver;
			most = giver->owed;
		}
	}
	return chosen;
}

/* A debt is bounded, or a cache that could not give for long would then give alone. */
static void share_out(const struct sc_plea *plea, struct sc_giver *gave, size_t bytes)
{
	size_t all = surplus_of_all(plea);
	struct sc_giver *giver;

	gave->owed -= bytes;
	list_for_each_entry(giver, &givers, link) {
		if (all)
			giver->owed += mul_u64_u64_div_u64(bytes, surplus_for(plea, giver), all);
		giver->owed = clamp_t(s64, giver->owed, -SC_BATCH_MAX, SC_BATCH_MAX);
	}
}

static size_t ask_unlocked(const struct sc_plea *plea, struct sc_giver *giver)
	__must_hold(&givers_lock)
{
	size_t bytes;

	giver->askers++;
	spin_unlock(&givers_lock);
	bytes = plea->ask(giver->shards, plea);
	spin_lock(&givers_lock);
	if (!--giver->askers && giver->leaving)
		wake_up_all(&giver_let_go);
	return bytes;
}

size_t sc_givers_ask(const struct sc_plea *plea)
{
	struct sc_giver *giver;
	unsigned int left;
	size_t bytes = 0;

	spin_lock(&givers_lock);
	giver = giver_count ? deepest_in_debt(plea) : NULL;
	for (left = giver_count; left && !bytes; left--) {
		bytes = concerns(plea, giver) ? ask_unlocked(plea, giver) : 0;
		if (bytes)
			share_out(plea, giver, bytes);
		giver = list_next_entry_circular(giver, &givers, link);
	}
	spin_unlock(&givers_lock);
	return bytes;
}
