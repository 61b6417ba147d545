/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The race test. Each scenario runs clients and meddlers as threads against one
 * cache, whose own threads run too. A wrong result aborts the program.
 */
#ifndef RACES_RACES_H
#define RACES_RACES_H

#include "cache/cache.h"
#include "cache/ops.h"

#define CLIENTS		4

/* The longest value, which takes several chunks. */
#define VALUE_MAX	100000

extern struct sc_cache *cache;

/**
 * struct actor - a thread that does one thing again and again
 * @act: that thing
 * @rest_us: the most that it rests in between
 */
struct actor {
	void (*act)(void);
	unsigned int rest_us;
};

/**
 * struct scenario - one test
 * @name: as given on the command line
 * @lossy: items may be evicted, expire or be flushed, and allocations fail
 * @begin: called before any thread starts, unless NULL
 * @client: makes one request; @scratch has VALUE_MAX bytes
 * @special: a meddler beyond the usual ones, unless it has no act
 * @end: called after all have stopped, unless NULL
 */
struct scenario {
	const char *name;
	bool lossy;
	void (*begin)(void);
	void (*client)(char *scratch);
	struct actor special;
	void (*end)(void);
};

extern const struct scenario *scenario;
extern const struct scenario churn_scenario, steady_scenario, updates_scenario, flush_scenario;

/* These end with one that has no act. */
extern const struct actor meddlers[];

/* Two of them, in bulk.c. */
void export_items(void);
void restore_items(void);
extern u64 records_exported, records_restored;

/* Return the version of key @number of versions.c that a value is, having checked every byte. */
u32 check_version(u32 number, u32 flags, u64 cas, const char *value, u32 len);

/* A scenario goes on until each thing that it is meant to race with has happened. */
const char *meddling_still_missing(void);
void meddling_report(void);

/*
 * The test's own shared state. It is ordered by fences, which ThreadSanitizer does
 * not see, so that the test does not lend the cache an order that it lacks.
 */
#define ordered(operation) \
	({ shim_fence(SEQ_CST); __auto_type __result = operation; shim_fence(SEQ_CST); __result; })
#define shared_get(place)	ordered(__atomic_load_n(&(place), __ATOMIC_RELAXED))
#define shared_swap(place, n)	ordered(__atomic_exchange_n(&(place), n, __ATOMIC_RELAXED))
#define shared_add(place, n)	ordered(__atomic_add_fetch(&(place), n, __ATOMIC_RELAXED))

/* A key that is a letter and a number, padded to a length that goes with the number. */
struct name {
	struct sc_key key;
	char text[SC_KEY_MAX];
};

const struct sc_key *name_key(struct name *name, char letter, u32 number);

/* The inverse. Returns the letter, having checked the padding. */
char name_parse(const char *text, size_t len, u32 *number);

/* Bytes that only @seed gives, at any offset. */
void pattern_fill(char *bytes, size_t len, u64 seed);
bool pattern_matches(const char *bytes, size_t len, u64 seed);

/*
 * The operations, made in one of the ways that front ends make them: from a
 * softirq first, or as a stream. None returns SC_WOULD_SLEEP or SC_BUSY.
 */
enum sc_status any_get(const struct sc_key *key, struct sc_get *get, char *value);
enum sc_status any_store(const struct sc_key *key, struct sc_store *store);
enum sc_status any_delete(const struct sc_key *key, struct sc_delete *del);
enum sc_status any_delta(const struct sc_key *key, struct sc_delta *delta);

#endif
