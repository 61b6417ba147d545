// SPDX-License-Identifier: GPL-2.0
/*
 * A value that fits one chunk passes through a scratch buffer, so the cache is
 * not involved while the caller's memory is touched. A longer one is copied in
 * place through a stream, which pins chunks but holds no lock. Its user pages
 * are faulted in first, so that a bad pointer is found before anything changes
 * and a slow fault is waited for with nothing pinned.
 */
#include <linux/fs.h>
#include <linux/jiffies.h>
#include <linux/log2.h>
#include <linux/nospec.h>
#include <linux/sched.h>
#include <linux/uaccess.h>

#include "base/memory.h"
#include "cache/cache.h"
#include "cache/ops/stream.h"
#include "ctl/dev/call.h"
#include "ctl/dev/transfer.h"

static_assert(SEGCACHE_KEY_MAX == SC_KEY_MAX);

static const struct op_rule {
	u16 flags;
	fmode_t mode;
	enum sc_store_mode store;
} op_rules[] = {
	[SEGCACHE_OP_GET]	= { SEGCACHE_F_TOUCH | SEGCACHE_F_PEEK, FMODE_READ },
	[SEGCACHE_OP_SET]	= { SEGCACHE_F_CAS, FMODE_WRITE, SC_SET },
	[SEGCACHE_OP_ADD]	= { 0, FMODE_WRITE, SC_ADD },
	[SEGCACHE_OP_REPLACE]	= { SEGCACHE_F_CAS, FMODE_WRITE, SC_REPLACE },
	[SEGCACHE_OP_APPEND]	= { SEGCACHE_F_CAS, FMODE_WRITE, SC_APPEND },
	[SEGCACHE_OP_PREPEND]	= { SEGCACHE_F_CAS, FMODE_WRITE, SC_PREPEND },
	[SEGCACHE_OP_DELETE]	= { SEGCACHE_F_CAS, FMODE_WRITE },
	[SEGCACHE_OP_TOUCH]	= { 0, FMODE_WRITE },
	[SEGCACHE_OP_INCR]	= { SEGCACHE_F_CAS, FMODE_READ | FMODE_WRITE },
	[SEGCACHE_OP_DECR]	= { SEGCACHE_F_CAS, FMODE_READ | FMODE_WRITE },
};

static const struct op_rule *rule_of(const struct segcache_op *op)
{
	return &op_rules[array_index_nospec(op->opcode, ARRAY_SIZE(op_rules))];
}

static int errno_of(enum sc_status status)
{
	switch (status) {
	case SC_OK:
		return 0;
	case SC_MISS:
		return -ENOENT;
	case SC_NOT_STORED:
		return -EEXIST;
	case SC_EXISTS:
		return -ESTALE;
	case SC_NOT_NUMERIC:
		return -EDOM;
	case SC_TOO_LARGE:
		return -E2BIG;
	case SC_NO_MEMORY:
		return -ENOSPC;
	case SC_NO_ROOM:
		return -EMSGSIZE;
	case SC_BUSY:
	case SC_WOULD_SLEEP:
		break;
	}
	return -EBUSY;
}

void sc_call_begin(struct sc_call *call, struct sc_cache *cache, fmode_t mode)
{
	call->cache = cache;
	call->mode = mode;
	call->waited = 0;
	call->scratch = call->small;
	call->scratch_size = sizeof(call->small);
}

void sc_call_end(struct sc_call *call)
{
	if (call->scratch != call->small)
		sc_memory_free(call->scratch);
}

/* Each growth at least doubles the buffer, which bounds the retries of a get. */
static int reserve_scratch(struct sc_call *call, size_t len)
{
	void *larger;

	if (len <= call->scratch_size)
		return 0;
	len = roundup_pow_of_two(len);
	larger = sc_memory_await(len);
	if (!larger)
		return -ENOMEM;
	sc_call_end(call);
	call->scratch = larger;
	call->scratch_size = len;
	return 0;
}

/* Returns 0 if it is worth trying again. All operations of a batch share one allowance. */
static int wait_for_other_clients(struct sc_call *call)
{
	unsigned long start = jiffies;

	if (call->waited >= msecs_to_jiffies(SEGCACHE_BUSY_WAIT_MS))
		return -EBUSY;
	schedule_timeout_killable(1);
	call->waited += jiffies - start;
	return sc_breathe();
}

static s32 ttl_of(struct sc_call *call, u32 expires)
{
	if (expires == SC_NEVER)
		return SEGCACHE_TTL_NEVER;
	return clamp_t(s64, sc_clock_ttl(&call->cache->env->clock, expires), 0, S32_MAX);
}

static void describe_item(struct sc_call *call, const struct sc_item_info *info,
			  struct segcache_result *result)
{
	result->value_len = info->value_len;
	result->item_flags = info->flags;
	result->ttl = ttl_of(call, info->expires);
	result->cas = info->cas;
}

/* Get ready to repeat @get, which found a value that it had no room for. */
static int make_room(struct sc_call *call, const struct segcache_op *op, struct sc_get *get,
		     struct sc_stream *pin)
{
	size_t len = get->info.value_len;
	int err = 0;

	if (len > op->value_len)
		return -EMSGSIZE;
	if (len > SC_CHUNK_MAX)
		get->pin = pin;
	else
		err = reserve_scratch(call, len);
	if (!err && (get->pin || get->touch))
		err = sc_fault_in(u64_to_user_ptr(op->value), len, true);
	get->buf = call->scratch;
	get->room = min_t(size_t, op->value_len, call->scratch_size);
	return err;
}

static int deliver_value(const struct segcache_op *op, const struct sc_get *get)
{
	void __user *user = u64_to_user_ptr(op->value);
	int err;

	/* Past the value, the scratch buffer may hold another item's bytes. */
	if (!get->pinned)
		return copy_to_user(user, get->buf, get->info.value_len) ? -EFAULT : 0;

	err = sc_transfer(get->pin, user);
	sc_stream_close(get->pin);
	return err;
}

static int get_patiently(struct sc_call *call, const struct sc_key *key, struct sc_get *get)
{
	enum sc_status status;
	int err;

	do {
		status = sc_get(call->cache, key, get);
		err = status == SC_BUSY ? wait_for_other_clients(call) : errno_of(status);
	} while (status == SC_BUSY && !err);
	return err;
}

static int run_get(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		   struct segcache_result *result)
{
	struct sc_stream pin = {};
	struct sc_get get = {
		.buf = call->scratch,
		.pin_room = op->value_len,
		.touch = op->flags & SEGCACHE_F_TOUCH,
		.no_bump = op->flags & SEGCACHE_F_PEEK,
		.exptime = op->exptime,
	};
	int err;

	/* A touch starts with no room, so that the buffer is checked before the expiry moves. */
	if (!get.touch)
		get.room = min_t(size_t, op->value_len, call->scratch_size);

	while ((err = get_patiently(call, key, &get)) == -EMSGSIZE) {
		err = make_room(call, op, &get, &pin);
		if (err)
			break;
	}

	if (!err)
		err = deliver_value(op, &get);
	if (!err)
		describe_item(call, &get.info, result);
	else if (err == -EMSGSIZE)
		result->value_len = get.info.value_len;
	return err;
}

static int run_touch(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		     struct segcache_result *result)
{
	struct sc_get get = { .touch = true, .exptime = op->exptime };
	int err = errno_of(sc_get(call->cache, key, &get));

	if (!err)
		describe_item(call, &get.info, result);
	return err;
}

static int store_copied(struct sc_call *call, const struct sc_key *key, struct sc_store *store,
			char __user *value)
{
	int err = reserve_scratch(call, store->value_len);

	if (err)
		return err;
	if (copy_from_user(call->scratch, value, store->value_len))
		return -EFAULT;
	store->value = call->scratch;
	return errno_of(sc_store(call->cache, key, store));
}

static int store_streamed(struct sc_call *call, const struct sc_key *key, struct sc_store *store,
			  char __user *value)
{
	struct sc_stream upload = {};
	enum sc_status status;
	int err;

	err = errno_of(sc_store_admit(key, store));
	if (!err)
		err = sc_fault_in(value, store->value_len, false);
	while (!err && !sc_stream_is_open(&upload)) {
		status = sc_upload_open(call->cache, key, store, &upload);
		err = status == SC_BUSY ? wait_for_other_clients(call) : errno_of(status);
	}
	if (!err)
		err = sc_transfer(&upload, value);
	if (!err)
		return errno_of(sc_upload_commit(&upload, store));
	sc_stream_close(&upload);
	return err;
}

/* The cache has one answer, as memcached does, where callers here get three. */
static int why_not_stored(struct sc_call *call, const struct sc_key *key, enum sc_store_mode mode)
{
	struct sc_get probe = { .no_bump = true, .uncounted = true };

	if (mode == SC_ADD)
		return -EEXIST;
	if (mode == SC_REPLACE || sc_get(call->cache, key, &probe) != SC_OK)
		return -ENOENT;
	return -E2BIG;
}

static int run_store(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		     struct segcache_result *result)
{
	struct sc_store store = {
		.mode = rule_of(op)->store,
		.value_len = op->value_len,
		.flags = op->item_flags,
		.exptime = op->exptime,
		.cas = op->cas,
		.compare = op->flags & SEGCACHE_F_CAS,
	};
	int err;

	if (op->value_len <= SC_CHUNK_MAX)
		err = store_copied(call, key, &store, u64_to_user_ptr(op->value));
	else
		err = store_streamed(call, key, &store, u64_to_user_ptr(op->value));
	if (err)
		return err == -EEXIST ? why_not_stored(call, key, store.mode) : err;
	result->value_len = store.stored_len;
	result->cas = store.stored_cas;
	return 0;
}

static int run_delete(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key)
{
	struct sc_delete del = { .cas = op->cas, .compare = op->flags & SEGCACHE_F_CAS };

	return errno_of(sc_delete(call->cache, key, &del));
}

static int run_delta(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		     struct segcache_result *result)
{
	struct sc_delta delta = {
		.delta = op->delta,
		.cas = op->cas,
		.decrement = op->opcode == SEGCACHE_OP_DECR,
		.compare = op->flags & SEGCACHE_F_CAS,
	};
	int err = errno_of(sc_delta(call->cache, key, &delta));

	if (err)
		return err;
	result->ttl = ttl_of(call, delta.expires);
	result->cas = delta.stored_cas;
	result->number = delta.result;
	return 0;
}

int sc_call_prepare(struct sc_call *call, const struct segcache_op *op, struct sc_key *key,
		    char *key_buf)
{
	const struct op_rule *rule;
	fmode_t needed;

	*key = (struct sc_key){ .data = key_buf };
	if (!op->opcode || op->opcode >= ARRAY_SIZE(op_rules))
		return -EINVAL;
	rule = rule_of(op);
	if ((op->flags & ~rule->flags) || op->reserved || !op->key_len || op->key_len > SC_KEY_MAX)
		return -EINVAL;

	needed = rule->mode;
	if (sc_op_changes_cache(op))
		needed |= FMODE_WRITE;
	if ((call->mode & needed) != needed)
		return -EBADF;

	if (copy_from_user(key_buf, u64_to_user_ptr(op->key), op->key_len))
		return -EFAULT;
	key->len = op->key_len;
	return 0;
}

int sc_call_run(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		struct segcache_result *result)
{
	switch (op->opcode) {
	case SEGCACHE_OP_GET:
		return run_get(call, op, key, result);
	case SEGCACHE_OP_DELETE:
		return run_delete(call, op, key);
	case SEGCACHE_OP_TOUCH:
		return run_touch(call, op, key, result);
	case SEGCACHE_OP_INCR:
	case SEGCACHE_OP_DECR:
		return run_delta(call, op, key, result);
	default:
		return run_store(call, op, key, result);
	}
}
