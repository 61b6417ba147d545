// SPDX-License-Identifier: GPL-2.0
#include "cache/cache.h"
#include "transport.h"

#define ROOM_MAX		SZ_64K
#define WINDOW_MAX		4

/* A dump of an empty index takes 256 steps to say so. */
#define FRUITLESS_MAX		1000

#define EFFORT_OF_CALL		2000
#define EFFORT_OF_STEP		2000

#define BINARY_HEADER		24
#define BINARY_RESPONSE		0x81
#define BINARY_BODY_LEN_AT	8

/* Output is placed at the very end of this, where AddressSanitizer stands guard. */
static char output[1 + ROOM_MAX];

static bool next_conn(struct sc_session *session, u32 after, struct sc_conn_info *info)
{
	*info = (struct sc_conn_info){ .id = after + 1, .state = "conn_waiting", .idle = U32_MAX };
	memset(info->address, 'a', SC_ADDRESS_MAX - 1);
	memset(info->listen_address, 'l', after ? SC_ADDRESS_MAX - 1 : 0);
	return after < 2;
}

static void peer(struct sc_session *session, char *address)
{
	snprintf(address, SC_ADDRESS_MAX, "%0*d", SC_ADDRESS_MAX - 1, 0);
}

void transport_open(struct transport *transport, struct sc_cache *cache, struct sc_token sends,
		    bool erratic)
{
	static const struct sc_session_ops ops = { .next_conn = next_conn, .peer = peer };

	*transport = (struct transport){ .erratic = erratic, .unconsumed = sends };
	sc_session_init(&transport->session, cache, &ops);
}

static bool sometimes(const struct transport *transport, u32 odds)
{
	return transport->erratic && shim_one_in(odds);
}

/* From 1 to @most, with every order of magnitude as likely as the next. */
static size_t any_size(size_t most)
{
	return 1 + shim_below(max_t(size_t, most >> shim_below(__fls(most) + 1), 1));
}

static void send_to_client(struct transport *transport, const void *data, size_t len)
{
	if (!len)
		return;
	if (transport->replies_len + len > transport->replies_room) {
		transport->replies_room = 2 * (transport->replies_len + len);
		transport->replies = realloc(transport->replies, transport->replies_room);
	}
	memcpy(transport->replies + transport->replies_len, data, len);
	transport->replies_len += len;
	transport->effort += len;
}

/* Pass the stream's next bytes, up to @limit, straight to or from the client. */
static void move_window(struct transport *transport, size_t limit)
{
	struct sc_stream *stream = &transport->session.stream;
	struct kvec window[WINDOW_MAX];
	unsigned int parts = sc_stream_window(stream, window, any_size(WINDOW_MAX)), i;
	size_t moved = 0;

	require(parts || stream->upload, "a pinned value ends early");
	for (i = 0; i < parts && moved < limit; i++) {
		size_t len = min(window[i].iov_len, limit - moved);

		if (stream->upload) {
			memcpy(window[i].iov_base, transport->unconsumed.text, len);
			sc_token_skip(&transport->unconsumed, len);
		} else {
			send_to_client(transport, window[i].iov_base, len);
		}
		moved += len;
	}
	require(moved <= stream->remaining, "a window passes the end of its value");
	sc_stream_advance(stream, moved);
}

/* The more is waiting, the more comes at once, or a long line would take for ever. */
static bool receive(struct transport *transport)
{
	size_t unsent = transport->unconsumed.len - transport->arrived;
	size_t len = transport->erratic ? any_size(SZ_64K) : SZ_32K;

	if (transport->arrived > SZ_4K)
		len += transport->arrived;
	transport->arrived += min(len, unsent);
	return unsent;
}

/* Returns false if that is input, and the client has sent all of it. */
static bool meet_need(struct transport *transport)
{
	size_t unsent = transport->unconsumed.len - transport->arrived;

	if (transport->need == SC_SESSION_SEND_VALUE) {
		while (transport->session.stream.remaining && !sometimes(transport, 4))
			move_window(transport, transport->erratic ? any_size(SZ_64K) : SZ_64K);
	} else if (transport->need == SC_SESSION_RECEIVE_VALUE && unsent && sometimes(transport, 2)) {
		move_window(transport, any_size(unsent));
	} else if (transport->need == SC_SESSION_INPUT ||
		   transport->need == SC_SESSION_RECEIVE_VALUE) {
		return receive(transport);
	}
	return true;
}

static struct sc_io make_offer(struct transport *transport)
{
	struct sc_io io = { .in_len = transport->arrived, .out_room = SC_OUTPUT_MIN,
			    .requests_left = 1 };

	if (transport->erratic) {
		io.requests_left = any_size(64) - sometimes(transport, 16);
		io.nowait = transport->need != SC_SESSION_SLEEP && sometimes(transport, 2);
		if (sometimes(transport, 2))
			io.out_room = shim_below(shim_one_in(2) ? SZ_4K : ROOM_MAX);
	}
	/* Scratch differs between the two kinds of run, so none can pass for a reply. */
	io.out = output + sizeof(output) - io.out_room;
	memset(io.out - 1, transport->erratic ? '?' : '!', min_t(size_t, io.out_room, SZ_2K) + 1);

	/* A copy of its own catches a read beyond either end, and a pointer that is kept. */
	io.in = memcpy(malloc(io.in_len), transport->unconsumed.text, io.in_len);
	return io;
}

static void check_buffers(const struct sc_io *offer, const struct sc_io *io, char scratch)
{
	require(io->in_len <= offer->in_len && io->in + io->in_len == offer->in + offer->in_len,
		"the input is out of step");
	require(io->out_room <= offer->out_room &&
		io->out + io->out_room == offer->out + offer->out_room, "the output is out of step");
	require(offer->out[-1] == scratch, "a write before the output");
	require(io->requests_left <= offer->requests_left, "too many requests were run");
	require(offer->requests_left || (io->in == offer->in && io->out == offer->out),
		"work with no request left");
}

static bool is_get_line(const struct sc_io *io)
{
	struct sc_token rest = { io->in, io->in_len }, name;

	sc_token_next(&rest, &name);
	return sc_token_starts(name, "get", 3) || sc_token_starts(name, "gat", 3);
}

static bool need_is_just(struct transport *transport, const struct sc_io *offer,
			 const struct sc_io *io)
{
	const struct sc_stream *stream = &transport->session.stream;
	struct sc_cache *cache = transport->session.cache;

	switch (transport->need) {
	case SC_SESSION_INPUT:
		return io->in_len < SC_INPUT_SMALL || (io->in_len < SC_INPUT_MAX && is_get_line(io));
	case SC_SESSION_ROOM:
		return io->out_room < SC_OUTPUT_MIN;
	case SC_SESSION_YIELD:
		return !io->requests_left;
	case SC_SESSION_SLEEP:
		return offer->nowait;
	case SC_SESSION_BUSY:
		return !sc_stream_is_open(stream) &&
		       (sc_clients_hold_chunks(&cache->shards) || shim.fail_one_in);
	case SC_SESSION_SEND_VALUE:
		return sc_stream_is_open(stream) && !stream->upload && stream->remaining;
	case SC_SESSION_RECEIVE_VALUE:
		return sc_stream_is_open(stream) && stream->upload && stream->remaining &&
		       !io->in_len;
	case SC_SESSION_CLOSE:
		return true;
	}
	return false;
}

/* A walk may pass every bucket and chunk of every shard without finding an item. */
static size_t longest_walk(const struct sc_shards *shards)
{
	size_t steps = shards->budget.bytes / SZ_1K;
	struct sc_shard *shard;

	sc_for_each_shard(shard, shards)
		steps += FRUITLESS_MAX + 2 * sc_shard_items(shard);
	return steps;
}

static void check_progress(struct transport *transport, const struct sc_io *offer,
			   const struct sc_io *io)
{
	if (io->in != offer->in || io->out != offer->out)
		transport->fruitless = 0;
	else if (transport->need == SC_SESSION_YIELD)
		transport->fruitless += offer->requests_left;
	require(transport->fruitless < FRUITLESS_MAX ||
		transport->fruitless < longest_walk(&transport->session.cache->shards),
		"the session makes no progress");
}

/* The place that was kept must be the value's, or the replies will differ from a calm run's. */
static void end_loan(struct sc_loan *loan, const struct sc_io *offer, const struct sc_io *io)
{
	if (!sc_stream_is_open(&loan->stream))
		return;
	require(loan->at >= offer->out && loan->at + loan->stream.remaining <= io->out,
		"a lent value has no place in the output");
	sc_stream_read(&loan->stream, loan->at, loan->stream.remaining);
	sc_stream_close(&loan->stream);
}

static void run_session(struct transport *transport)
{
	struct sc_io offer = make_offer(transport), io = offer;
	char scratch = offer.out[-1];
	struct sc_loan loan = {};

	if (sometimes(transport, 2))
		io.loan = &loan;
	if (offer.nowait)
		local_bh_disable();
	transport->need = sc_session_run(&transport->session, &io);
	end_loan(&loan, &offer, &io);
	if (offer.nowait)
		local_bh_enable();
	might_sleep();

	check_buffers(&offer, &io, scratch);
	require(need_is_just(transport, &offer, &io), "need %d is not called for", transport->need);
	check_progress(transport, &offer, &io);

	send_to_client(transport, offer.out, io.out - offer.out);
	sc_token_skip(&transport->unconsumed, io.in - offer.in);
	transport->arrived = io.in_len;
	transport->listed |= transport->session.state == SC_STATE_LISTING;
	transport->effort += EFFORT_OF_CALL +
			     EFFORT_OF_STEP * (offer.requests_left - io.requests_left) +
			     offer.in_len / 8 + (io.in - offer.in);
	free((void *)offer.in);
}

/* Between requests, the replies so far are whole. */
static void check_framing(const struct transport *transport)
{
	size_t at, len = transport->replies_len;
	__be32 body_len;

	if (!transport->session.binary) {
		require(!len || transport->replies[len - 1] == '\n', "a line is cut short");
		return;
	}
	for (at = 0; at < len; at += BINARY_HEADER + be32_to_cpu(body_len)) {
		require(len - at >= BINARY_HEADER && (u8)transport->replies[at] == BINARY_RESPONSE,
			"a response is out of step");
		memcpy(&body_len, transport->replies + at + BINARY_BODY_LEN_AT, sizeof(body_len));
	}
	require(at == len, "a response is cut short");
}

bool transport_turn(struct transport *transport)
{
	if (transport->need == SC_SESSION_CLOSE || !meet_need(transport))
		return false;
	run_session(transport);
	return true;
}

void transport_close(struct transport *transport)
{
	if (!sc_session_in_request(&transport->session))
		check_framing(transport);
	sc_session_release(&transport->session);
}
