// SPDX-License-Identifier: GPL-2.0
/* The binary protocol, without SASL: another framing for the same operations. */
#include <linux/kernel.h>

#include "cache/cache.h"
#include "proto/binary.h"
#include "proto/incoming.h"
#include "proto/listing.h"
#include "proto/outgoing.h"

#define RESPONSE_MAGIC	0x81
#define OPCODE_STAT	0x10

/* As an increment's expiry: do not create the item. */
#define NO_VIVIFY	U32_MAX

/* A request's @status is a vbucket, which is ignored. @opaque is only echoed. */
struct header {
	u8 magic;
	u8 opcode;
	__be16 key_len;
	u8 extras_len;
	u8 data_type;
	__be16 status;
	__be32 body_len;
	u32 opaque;
	__be64 cas;
} __packed;

struct store_extras {
	__be32 flags;
	__be32 exptime;
} __packed;

struct delta_extras {
	__be64 delta;
	__be64 initial;
	__be32 exptime;
} __packed;

/* Of gat, touch and flush. */
struct time_extras {
	__be32 exptime;
} __packed;

struct failure {
	u16 code;
	const char *text;
};

/* Every status but SC_OK and those that sc_must_repeat(). */
static const struct failure failures[] = {
	[SC_MISS]	 = { 0x01, "Not found" },
	[SC_EXISTS]	 = { 0x02, "Data exists for key." },
	[SC_TOO_LARGE]	 = { 0x03, "Too large." },
	[SC_NOT_STORED]	 = { 0x05, "Not stored." },
	[SC_NOT_NUMERIC] = { 0x06, "Non-numeric server-side value for incr or decr" },
	[SC_NO_MEMORY]	 = { 0x82, "Out of memory" },
};

static const struct failure invalid = { 0x04, "Invalid arguments" };
static const struct failure not_allowed = { 0x20, "Auth failure." };
static const struct failure unknown = { 0x81, "Unknown command" };
static const struct failure disabled = { 0x83, "The binary protocol is disabled" };

/* The kinds up to NOOP may run with nowait, and those up to DELTA need a key. */
enum kind { UNKNOWN, GET, STORE, DELETE, DELTA, VERSION, NOOP, STAT, FLUSH, QUIT };

/**
 * enum opcode_trait - what sets an opcode apart from others of its kind
 * @QUIET: a get is silent on a miss, anything else on success
 * @WITH_KEY: the reply repeats the key
 * @NO_VALUE: the reply leaves out the value
 * @DECREMENT: it subtracts
 */
enum opcode_trait {
	QUIET		= BIT(0),
	WITH_KEY	= BIT(1),
	NO_VALUE	= BIT(2),
	DECREMENT	= BIT(3),
};

struct opcode {
	u8 kind;
	u8 extras_len;
	u8 traits;
	u8 mode;
};

static const struct opcode opcodes[] = {
	[0x00] = { GET },
	[0x09] = { GET, 0, QUIET },
	[0x0c] = { GET, 0, WITH_KEY },
	[0x0d] = { GET, 0, WITH_KEY | QUIET },
	[0x1c] = { GET, sizeof(struct time_extras), NO_VALUE },
	[0x1d] = { GET, sizeof(struct time_extras) },
	[0x1e] = { GET, sizeof(struct time_extras), QUIET },
	[0x23] = { GET, sizeof(struct time_extras), WITH_KEY },
	[0x24] = { GET, sizeof(struct time_extras), WITH_KEY | QUIET },
	[0x01] = { STORE, sizeof(struct store_extras), 0, SC_SET },
	[0x11] = { STORE, sizeof(struct store_extras), QUIET, SC_SET },
	[0x02] = { STORE, sizeof(struct store_extras), 0, SC_ADD },
	[0x12] = { STORE, sizeof(struct store_extras), QUIET, SC_ADD },
	[0x03] = { STORE, sizeof(struct store_extras), 0, SC_REPLACE },
	[0x13] = { STORE, sizeof(struct store_extras), QUIET, SC_REPLACE },
	[0x0e] = { STORE, 0, 0, SC_APPEND },
	[0x19] = { STORE, 0, QUIET, SC_APPEND },
	[0x0f] = { STORE, 0, 0, SC_PREPEND },
	[0x1a] = { STORE, 0, QUIET, SC_PREPEND },
	[0x04] = { DELETE },
	[0x14] = { DELETE, 0, QUIET },
	[0x05] = { DELTA, sizeof(struct delta_extras) },
	[0x15] = { DELTA, sizeof(struct delta_extras), QUIET },
	[0x06] = { DELTA, sizeof(struct delta_extras), DECREMENT },
	[0x16] = { DELTA, sizeof(struct delta_extras), DECREMENT | QUIET },
	[0x07] = { QUIT },
	[0x17] = { QUIT, 0, QUIET },
	[0x08] = { FLUSH, sizeof(struct time_extras) },
	[0x18] = { FLUSH, sizeof(struct time_extras), QUIET },
	[0x0a] = { NOOP },
	[0x0b] = { VERSION },
	[OPCODE_STAT] = { STAT },
};

/* A request that is in the input up to the end of its key. */
struct request {
	const struct header *header;
	const struct opcode *opcode;
	const void *extras;
	struct sc_token key;
	u32 value_len;
	u64 cas;
};

/* A response, whose value may be written apart: then @value.text is NULL. */
struct response {
	u16 status;
	u64 cas;
	struct sc_token extras;
	struct sc_token key;
	struct sc_token value;
};

static __always_inline void put_response(struct sc_writer *writer, const struct header *request,
					 const struct response *response)
{
	struct header header = {
		.magic = RESPONSE_MAGIC,
		.opcode = request->opcode,
		.key_len = cpu_to_be16(response->key.len),
		.extras_len = response->extras.len,
		.status = cpu_to_be16(response->status),
		.body_len = cpu_to_be32(response->extras.len + response->key.len +
					response->value.len),
		.opaque = request->opaque,
		.cas = cpu_to_be64(response->cas),
	};

	sc_put(writer, &header, sizeof(header));
	if (response->extras.len)
		sc_put(writer, response->extras.text, response->extras.len);
	if (response->key.len)
		sc_put(writer, response->key.text, response->key.len);
	if (response->value.text)
		sc_put(writer, response->value.text, response->value.len);
}

static enum sc_session_need respond(struct sc_io *io, const struct header *request,
				    const struct response *response)
{
	struct sc_writer writer = sc_reply_begin(io);

	put_response(&writer, request, response);
	sc_reply_end(io, &writer);
	return SC_STEP_DONE;
}

static enum sc_session_need fail(struct sc_io *io, const struct header *request,
				 const struct failure *failure)
{
	struct response response = {
		.status = failure->code,
		.value = { failure->text, strlen(failure->text) },
	};

	return respond(io, request, &response);
}

/* Answer anything but a get. @value, of @len bytes, is sent on success. */
static enum sc_session_need conclude(struct sc_io *io, const struct header *request,
				     enum sc_status status, u64 cas, const void *value, size_t len)
{
	if (status != SC_OK)
		return fail(io, request, &failures[status]);
	if (opcodes[request->opcode].traits & QUIET)
		return SC_STEP_DONE;
	return respond(io, request, &(struct response){ .cas = cas, .value = { value, len } });
}

static enum sc_session_need succeed(struct sc_io *io, const struct header *request)
{
	return conclude(io, request, SC_OK, 0, NULL, 0);
}

void sc_binary_refuse(struct sc_io *io)
{
	fail(io, &(struct header){}, &disabled);
}

void sc_binary_put_stat(struct sc_io *io, u32 opaque, const char *name, const char *text)
{
	struct header request = { .opcode = OPCODE_STAT, .opaque = opaque };
	struct response response = {
		.key = { name, strlen(name) },
		.value = { text, strlen(text) },
	};

	respond(io, &request, &response);
}

static u32 exptime_of(const struct request *request)
{
	const struct time_extras *extras = request->extras;

	return request->header->extras_len ? be32_to_cpu(extras->exptime) : 0;
}

static enum sc_session_need answer_miss(struct sc_io *io, const struct request *request)
{
	struct response response = { .status = failures[SC_MISS].code, .key = request->key };

	if (request->opcode->traits & QUIET)
		return SC_STEP_DONE;
	if (request->opcode->traits & WITH_KEY)
		return respond(io, request->header, &response);
	return fail(io, request->header, &failures[SC_MISS]);
}

static enum sc_session_need run_get(struct sc_session *session, struct sc_io *io,
				    const struct request *request, const struct sc_key *key)
{
	struct sc_get get = {
		.nowait = io->nowait,
		.touch = request->header->extras_len,
		.exptime = exptime_of(request),
	};
	struct sc_writer writer = sc_reply_begin(io);
	__be32 flags;
	struct response response = { .extras = { (const char *)&flags, sizeof(flags) } };
	enum sc_status status;

	if (request->opcode->traits & WITH_KEY)
		response.key = request->key;
	if (!(request->opcode->traits & NO_VALUE)) {
		sc_outgoing_offer(session, io, &get);
		sc_outgoing_aim(io, &get, sizeof(struct header) + sizeof(flags) + response.key.len);
	}
	status = sc_get(session->cache, key, &get);
	if (sc_must_repeat(status))
		return sc_outgoing_need(&get, status);
	if (status != SC_OK)
		return answer_miss(io, request);

	flags = cpu_to_be32(get.info.flags);
	response.cas = get.info.cas;
	if (!get.buf)
		return respond(io, request->header, &response);
	response.value.len = get.info.value_len;
	put_response(&writer, request->header, &response);
	return sc_outgoing_send(session, io, &writer, &get);
}

static void answer_write(struct sc_io *io, struct sc_token head, const struct sc_store *store,
			 enum sc_status status)
{
	if (status == SC_NOT_STORED && store->mode == SC_ADD)
		status = SC_EXISTS;
	else if (status == SC_NOT_STORED && store->mode == SC_REPLACE)
		status = SC_MISS;
	conclude(io, (const struct header *)head.text, status, store->stored_cas, NULL, 0);
}

static enum sc_session_need run_store(struct sc_session *session, struct sc_io *io,
				      const struct request *request, const struct sc_key *key)
{
	struct sc_token head = { (const char *)request->header, sizeof(struct header) };
	struct sc_store store = {
		.mode = request->opcode->mode,
		.value = io->in,
		.value_len = request->value_len,
		.cas = request->cas,
		.nowait = io->nowait,
		.compare = request->cas,
		.drop_on_failure = request->opcode->mode == SC_SET,
	};
	enum sc_status status;

	if (request->header->extras_len) {
		const struct store_extras *extras = request->extras;

		store.flags = be32_to_cpu(extras->flags);
		store.exptime = be32_to_cpu(extras->exptime);
		/* With a CAS, add and replace are plain compare-and-swap too. */
		if (store.compare)
			store.mode = SC_SET;
	}
	if (!sc_incoming_is_ready(session, io, store.value_len)) {
		struct sc_incoming incoming = { key, &store, head, answer_write };

		return sc_incoming_await(session, io, &incoming);
	}

	status = sc_store(session->cache, key, &store);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	sc_consume(io, store.value_len);
	answer_write(io, head, &store, status);
	return SC_STEP_DONE;
}

static enum sc_session_need run_delete(struct sc_session *session, struct sc_io *io,
				       const struct request *request, const struct sc_key *key)
{
	struct sc_delete del = {
		.cas = request->cas,
		.nowait = io->nowait,
		.compare = request->cas,
	};
	enum sc_status status = sc_delete(session->cache, key, &del);

	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	return conclude(io, request->header, status, 0, NULL, 0);
}

static enum sc_session_need run_delta(struct sc_session *session, struct sc_io *io,
				      const struct request *request, const struct sc_key *key)
{
	const struct delta_extras *extras = request->extras;
	struct sc_delta delta = {
		.delta = be64_to_cpu(extras->delta),
		.initial = be64_to_cpu(extras->initial),
		.cas = request->cas,
		.vivify_exptime = be32_to_cpu(extras->exptime),
		.nowait = io->nowait,
		.decrement = request->opcode->traits & DECREMENT,
		.compare = request->cas,
		.vivify = be32_to_cpu(extras->exptime) != NO_VIVIFY,
	};
	enum sc_status status = sc_delta(session->cache, key, &delta);
	__be64 result = cpu_to_be64(delta.result);

	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	return conclude(io, request->header, status, delta.stored_cas, &result, sizeof(result));
}

static enum sc_session_need run_stat(struct sc_session *session, struct sc_io *io,
				     const struct request *request)
{
	int error;

	if (sc_token_is(request->key, "reset")) {
		/* One a turn, as in sc_admin_stats(). */
		io->requests_left = 1;
		sc_stats_reset(session->cache);
		return succeed(io, request->header);
	}
	error = sc_list_stats(session, request->key, request->header->opaque);
	if (error)
		return fail(io, request->header,
			    &failures[error == -ENOENT ? SC_MISS : SC_NO_MEMORY]);
	return SC_STEP_DONE;
}

static enum sc_session_need run(struct sc_session *session, struct sc_io *io,
				const struct request *request)
{
	const struct header *header = request->header;
	struct sc_key key;

	if (request->opcode->kind <= DELTA)
		sc_key_init(session->cache, &key, request->key.text, request->key.len);

	switch (request->opcode->kind) {
	case GET:
		return run_get(session, io, request, &key);
	case STORE:
		return run_store(session, io, request, &key);
	case DELETE:
		return run_delete(session, io, request, &key);
	case DELTA:
		return run_delta(session, io, request, &key);
	case VERSION:
		return conclude(io, header, SC_OK, 0, SC_PROTOCOL_VERSION,
				strlen(SC_PROTOCOL_VERSION));
	case STAT:
		return run_stat(session, io, request);
	case FLUSH:
		if (!sc_session_flush(session, exptime_of(request)))
			return fail(io, header, &not_allowed);
		return succeed(io, header);
	case QUIT:
		succeed(io, header);
		return SC_SESSION_CLOSE;
	default:
		return succeed(io, header);
	}
}

static bool is_well_formed(const struct request *request)
{
	u8 kind = request->opcode->kind, extras_len = request->header->extras_len;

	if (extras_len != request->opcode->extras_len && (kind != FLUSH || extras_len))
		return false;
	if (request->value_len && kind != STORE)
		return false;
	if (kind <= DELTA)
		return request->key.len;
	return kind == STAT || !request->key.len;
}

/* Lengths that make no sense leave no telling where the next request starts. */
static enum sc_session_need give_up(struct sc_io *io, const struct header *header,
				    const struct failure *failure)
{
	fail(io, header, failure);
	return SC_SESSION_CLOSE;
}

static enum sc_session_need skip_unknown(struct sc_session *session, struct sc_io *io,
					 const struct header *header)
{
	sc_consume(io, sizeof(*header));
	sc_discard(session, be32_to_cpu(header->body_len));
	return fail(io, header, &unknown);
}

enum sc_session_need sc_binary_step(struct sc_session *session, struct sc_io *io)
{
	const struct header *header = (const struct header *)io->in;
	struct request request = { .header = header };
	enum sc_session_need need;
	size_t before_value;

	if ((u8)io->in[0] != SC_BINARY_REQUEST)
		return SC_SESSION_CLOSE;
	if (io->in_len < sizeof(*header))
		return SC_SESSION_INPUT;

	request.key.len = be16_to_cpu(header->key_len);
	before_value = header->extras_len + request.key.len;
	if (before_value > be32_to_cpu(header->body_len))
		return give_up(io, header, &unknown);
	if (request.key.len > SC_KEY_MAX)
		return give_up(io, header, &invalid);
	if (header->opcode >= ARRAY_SIZE(opcodes) || opcodes[header->opcode].kind == UNKNOWN)
		return skip_unknown(session, io, header);
	request.opcode = &opcodes[header->opcode];
	request.value_len = be32_to_cpu(header->body_len) - before_value;
	if (!is_well_formed(&request))
		return give_up(io, header, &invalid);
	if (io->in_len < sizeof(*header) + before_value)
		return SC_SESSION_INPUT;
	if (io->nowait && request.opcode->kind > NOOP)
		return SC_SESSION_SLEEP;

	request.extras = header + 1;
	request.key.text = io->in + sizeof(*header) + header->extras_len;
	request.cas = be64_to_cpu(header->cas);
	sc_consume(io, sizeof(*header) + before_value);
	need = run(session, io, &request);
	if (sc_did_nothing(need))
		sc_put_back(io, (const char *)header);
	return need;
}
