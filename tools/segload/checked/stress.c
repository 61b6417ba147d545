// SPDX-License-Identifier: GPL-2.0
/*
 * Every operation from several threads, half of them over TCP, or one of those on --socket.
 * Any item may vanish at any time, so a miss is never wrong; but a hit must not be older than
 * what has been acknowledged.
 */

#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "commands.h"
#include "connection.h"
#include "requests.h"
#include "text.h"
#include "timed/latency.h"

#define THREADS		4
#define COUNTERS	3
#define GENERATIONS	(1 << 18)

#define FLUSH		"flush_all\r\n"
#define FLUSHED		"OK\r\n"

/* Enough for the most that appends can make of a value under the default item_size_max. */
#define VALUE_ROOM	(1 << 20)

/* One key in this many gets half of the requests, so that threads meet. */
#define POPULAR_ONE_IN	64

/*
 * Only one thread changes a key. Versions below @oldest_allowed have been overwritten,
 * deleted or flushed, and those above @issued do not exist.
 */
struct history {
	atomic_ulong issued, acknowledged, oldest_allowed;
};

/*
 * A counter that has vanished starts again with a new generation in its upper half. If no
 * update is lost, a generation's acknowledged updates are as many as its highest count.
 */
struct generation {
	atomic_ulong updates, highest;
};

struct worker {
	pthread_t thread;
	unsigned int number;
	uint64_t random;
	struct requests *batch;
	/* For a get, the oldest version allowed when it was sent; else the version written. */
	unsigned long versions[REQUESTS_MAX];
};

static struct history *histories;
static struct generation generations[GENERATIONS];
static atomic_ulong generation_count;
static atomic_bool stopping;

static unsigned int below(struct worker *worker, unsigned int bound)
{
	return random_below(&worker->random, bound);
}

static void add_request(struct worker *worker)
{
	static const int mix[] = {
		SEGCACHE_OP_GET, SEGCACHE_OP_GET, SEGCACHE_OP_GET, SEGCACHE_OP_GET, SEGCACHE_OP_GET,
		SEGCACHE_OP_GET, SEGCACHE_OP_GET, SEGCACHE_OP_SET, SEGCACHE_OP_SET, SEGCACHE_OP_SET,
		SEGCACHE_OP_ADD, SEGCACHE_OP_REPLACE, SEGCACHE_OP_APPEND, SEGCACHE_OP_PREPEND,
		SEGCACHE_OP_DELETE, SEGCACHE_OP_TOUCH,
	};
	int opcode = mix[below(worker, sizeof(mix) / sizeof(*mix))];
	bool changes = opcode != SEGCACHE_OP_GET && opcode != SEGCACHE_OP_TOUCH;
	unsigned int rows = options.keys / THREADS / (below(worker, 2) ? POPULAR_ONE_IN : 1);
	uint32_t key = below(worker, rows) * THREADS +
		       (changes ? worker->number : below(worker, THREADS));
	unsigned long *version = &worker->versions[worker->batch->count];
	struct segcache_op *op = requests_add(worker->batch, opcode, options.prefix, key);

	*version = changes ? ++histories[key].issued : histories[key].oldest_allowed;
	op->exptime = below(worker, 4) ? 0 : 1 + below(worker, 4);
	if (opcode == SEGCACHE_OP_GET && !below(worker, 8))
		op->flags = SEGCACHE_F_TOUCH;
	if (changes && opcode != SEGCACHE_OP_DELETE)
		op_put_record(op, key, *version);
}

static void check_result(const struct segcache_op *op, uint32_t key, unsigned long version)
{
	struct history *history = &histories[key];
	int status = op->result.status;

	if (op->opcode == SEGCACHE_OP_GET && !status) {
		uint32_t found = op_check_records(op, key);

		if (found < version || found > history->issued)
			errx(EXIT_FAILURE, "%s has version %u, not one from %lu to %lu", op_key(op),
			     found, version, history->issued);
	} else if (op->opcode != SEGCACHE_OP_GET && op->opcode != SEGCACHE_OP_TOUCH) {
		if (!status || (op->opcode == SEGCACHE_OP_DELETE && status == -ENOENT)) {
			history->acknowledged = version;
			raise_to(&history->oldest_allowed, version);
		}
	}
}

static void work_on_values(struct worker *worker)
{
	unsigned int count = below(worker, 2) ? 1 : 1 + below(worker, options.batch), i;
	struct requests *batch = worker->batch;

	while (batch->count < count)
		add_request(worker);
	requests_run(batch);
	for (i = 0; i < count; i++)
		check_result(&batch->ops[i], batch->keys[i], worker->versions[i]);
}

static void note_update(uint64_t number, atomic_ulong *total)
{
	if (!(number >> 32) || number >> 32 > generation_count)
		errx(EXIT_FAILURE, "a counter has the value %#lx", number);
	generations[number >> 32].updates++;
	raise_to(&generations[number >> 32].highest, (uint32_t)number);
	++*total;
}

static int store_number(struct requests *batch, uint32_t counter, uint64_t number, uint64_t cas)
{
	struct segcache_op *op;

	op = requests_add(batch, cas ? SEGCACHE_OP_SET : SEGCACHE_OP_ADD, "counter", counter);
	op->flags = cas ? SEGCACHE_F_CAS : 0;
	op->cas = cas;
	op->value_len = sprintf(op_value(op), "%lu", number);
	requests_run(batch);
	return op->result.status;
}

static int count_by_incr(struct requests *batch, uint32_t counter)
{
	unsigned int i;

	while (batch->count < options.batch)
		requests_add(batch, SEGCACHE_OP_INCR, "counter", counter)->delta = 1;
	requests_run(batch);
	for (i = 0; i < options.batch; i++)
		if (!batch->ops[i].result.status)
			note_update(batch->ops[i].result.number, &tally.increments);
	return batch->ops[0].result.status;
}

static int count_by_cas(struct requests *batch, uint32_t counter)
{
	struct segcache_op *op = requests_add(batch, SEGCACHE_OP_GET, "counter", counter);
	uint64_t number;

	requests_run(batch);
	if (op->result.status)
		return op->result.status;
	op_value(op)[op->result.value_len] = '\0';
	number = strtoull(op_value(op), NULL, 10) + 1;
	if (!store_number(batch, counter, number, op->result.cas))
		note_update(number, &tally.swaps);
	return 0;
}

static void work_on_counter(struct worker *worker)
{
	uint32_t counter = below(worker, COUNTERS);
	struct requests *batch = worker->batch;
	int status;

	status = below(worker, 3) ? count_by_cas(batch, counter) : count_by_incr(batch, counter);
	if (status == -ENOENT && generation_count < GENERATIONS - THREADS)
		store_number(batch, counter, ++generation_count << 32, 0);
}

static void *work(void *argument)
{
	struct worker *worker = argument;

	while (!stopping) {
		if (below(worker, 4))
			work_on_values(worker);
		else
			work_on_counter(worker);
	}
	return NULL;
}

/* What was acknowledged before a flush must be gone after it. */
static void flush(void)
{
	unsigned long *before = allocate(options.keys, sizeof(*before)), key;
	int fd = connect_to(options.port);
	char reply[sizeof(FLUSHED)] = "";

	for (key = 0; key < options.keys; key++)
		before[key] = histories[key].acknowledged;
	if (send(fd, FLUSH, strlen(FLUSH), MSG_NOSIGNAL) < 0 ||
	    recv(fd, reply, strlen(FLUSHED), MSG_WAITALL) < 0 || strcmp(reply, FLUSHED))
		errx(EXIT_FAILURE, "flush_all failed");
	for (key = 0; key < options.keys; key++)
		raise_to(&histories[key].oldest_allowed, before[key] + 1);
	close(fd);
	free(before);
}

static void check_counters(void)
{
	struct generation *g;

	/* An update may have been made although its reply was lost. */
	for (g = generations; g <= generations + generation_count; g++)
		if (g->updates > g->highest || (g->updates < g->highest && !tally.disconnects))
			errx(EXIT_FAILURE, "%lu updates took a counter to %lu", g->updates,
			     g->highest);
}

void command_stress(void)
{
	static struct worker workers[THREADS];
	uint64_t began = now_ns();
	struct worker *worker;

	if (options.keys < THREADS * POPULAR_ONE_IN)
		errx(EXIT_USAGE, "--keys must be at least %d", THREADS * POPULAR_ONE_IN);
	/* Keep the CPUs busy, but let the suite get on with disturbing the cache. */
	if (nice(10) < 0)
		err(EXIT_FAILURE, "nice");
	/* Go on when the suite leaves no memory for the page cache. */
	if (mlockall(MCL_CURRENT | MCL_ONFAULT))
		err(EXIT_FAILURE, "mlockall");
	histories = allocate(options.keys, sizeof(*histories));
	for (worker = workers; worker < workers + THREADS; worker++) {
		worker->number = worker - workers;
		worker->random = random_start(worker->number);
		worker->batch = requests_create(!(worker->number % 2), VALUE_ROOM);
		if (worker->number == 1)
			text_keep_to_port(worker->batch->link);
		errno = pthread_create(&worker->thread, NULL, work, worker);
		if (errno)
			err(EXIT_FAILURE, "pthread_create");
	}
	while (next_order(-1) != EOF)
		flush();
	stopping = true;
	for (worker = workers; worker < workers + THREADS; worker++)
		pthread_join(worker->thread, NULL);
	check_counters();
	tally_print(began);
}
