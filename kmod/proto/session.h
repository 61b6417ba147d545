/* SPDX-License-Identifier: GPL-2.0 */
/* One client's conversation: bytes in, bytes out. This is all that net/ sees of proto/. */
#ifndef SC_PROTO_SESSION_H
#define SC_PROTO_SESSION_H

#include <linux/sizes.h>
#include <linux/types.h>

#include "base/limits.h"
#include "cache/ops.h"
#include "cache/ops/stream.h"
#include "uapi/segcache_gate.h"

struct sc_cache;
struct sc_listing;
struct sc_pending_store;

/* Any request can proceed with this much input in one piece, except a long get line. */
#define SC_INPUT_SMALL	(SC_CHUNK_MAX + SZ_4K)
/* The longest get line, with its line end. */
#define SC_INPUT_MAX	(SZ_4M + 2)
/* Any request can proceed with this much room for output. */
#define SC_OUTPUT_MIN	(SC_CHUNK_MAX + SZ_4K)

/* Holds "tcp6:[address]:port" or "unix:path". */
#define SC_ADDRESS_MAX	120

/**
 * struct sc_conn_info - a listener or a client, for "stats conns"
 * @id: stands in for memcached's descriptor number; above 0, and never shared
 * @address: the peer's, or a listener's own
 * @listen_address: where a client connected; empty for a listener
 * @state: one of memcached's conn_* names, a string constant
 * @idle: seconds since its last command
 * @buffer_bytes: what its buffers take
 * @netns: the inode number of its network namespace, or 0 for the initial one
 * @tls: its version of TLS, or 0
 * @user: who has logged in, or empty
 */
struct sc_conn_info {
	u32 id;
	char address[SC_ADDRESS_MAX];
	char listen_address[SC_ADDRESS_MAX];
	const char *state;
	u32 idle;
	u32 buffer_bytes;
	u64 netns;
	u16 tls;
	char user[SEGCACHE_USER_MAX];
};

struct sc_session;

/**
 * struct sc_session_ops - what a session asks of its transport
 * @next_conn: describe the connection with the lowest id above @after, or return
 *	false if there is none; may sleep
 * @peer: write the client's address, with a terminator, in SC_ADDRESS_MAX bytes
 * @is_login: whether @value, of the session's login_len, is what the client logged in with
 */
struct sc_session_ops {
	bool (*next_conn)(struct sc_session *session, u32 after, struct sc_conn_info *info);
	void (*peer)(struct sc_session *session, char *address);
	bool (*is_login)(struct sc_session *session, const char *value);
};

/* What comes next. In the first three, no request has been taken from the input. */
enum sc_session_state {
	SC_STATE_NEW,
	SC_STATE_TEXT,
	SC_STATE_BINARY,
	SC_STATE_KEYS,
	SC_STATE_SENDING,
	SC_STATE_UPLOADING,
	SC_STATE_DISCARDING,
	SC_STATE_LISTING,
	SC_STATE_CLOSED,
};

/**
 * struct sc_key_list - the unanswered part of a get line, which heads the input
 * @exptime: see @touch
 * @len: its bytes, without the line end
 * @line_end: 2 for CR LF, 1 for a bare LF
 * @touch: set each item's expiry to @exptime
 * @show_cas: answer with each item's CAS
 */
struct sc_key_list {
	s64 exptime;
	u32 len;
	u8 line_end;
	bool touch;
	bool show_cas;
};

/**
 * struct sc_session - the state between calls; zeroed before sc_session_init()
 * @cache: the cache
 * @ops: the transport
 * @stream: a large value in transit; see SC_SESSION_SEND_VALUE and SC_SESSION_RECEIVE_VALUE
 * @login_len: the length of the value with which the client logged in, or 0
 * @state: an enum sc_session_state; this and what follows are private to proto/
 * @after_value: the state to return to from SC_STATE_SENDING
 * @binary: the client speaks the binary protocol
 * @store_waits: the last run stopped at a store whose value has not begun to be taken
 * @head_guess: length of the part of the last hit's first line that depended on the item
 * @scanned: leading bytes of the input that are known to hold no line end
 * @discard: bytes left to drop in SC_STATE_DISCARDING
 * @keys: for SC_STATE_KEYS
 * @replaced: the key of that store or of @upload, without its bytes; no shard for an add
 * @upload: allocated for SC_STATE_UPLOADING
 * @listing: allocated for SC_STATE_LISTING
 */
struct sc_session {
	struct sc_cache *cache;
	const struct sc_session_ops *ops;
	struct sc_stream stream;
	u16 login_len;

	u8 state;
	u8 after_value;
	bool binary;
	bool store_waits;
	u16 head_guess;
	u32 scanned;
	u32 discard;
	struct sc_key_list keys;
	struct sc_key replaced;
	struct sc_pending_store *upload;
	struct sc_listing *listing;
};

/**
 * struct sc_loan - a value whose place in the output is kept, but not written
 * @stream: the value, if it is open
 * @at: its place. What lies there is another client's, and must never be sent.
 *
 * Without waiting for anything, the transport sends the stream in place of those
 * bytes, or else reads it into them. Then it closes the stream.
 */
struct sc_loan {
	struct sc_stream stream;
	char *at;
};

/**
 * struct sc_io - the buffers for one call; the session keeps no pointer into them
 * @in: unconsumed input, advanced past what is consumed. What is left must be
 *	offered again, at any address.
 * @in_len: its length, kept in step
 * @out: where replies go, advanced past what is written
 * @out_room: the room there, kept in step. Bytes beyond @out are scratch.
 * @loan: if not NULL, a closed one, through which the first chunked value is lent
 * @requests_left: counted down; a key of a get and a step of a dump are one each
 * @nowait: the caller cannot sleep
 */
struct sc_io {
	const char *in;
	size_t in_len;
	char *out;
	size_t out_room;
	struct sc_loan *loan;
	unsigned int requests_left;
	bool nowait;
};

/**
 * enum sc_session_need - why sc_session_run() returned
 * @SC_SESSION_INPUT: no whole request is left. What remains is shorter than
 *	SC_INPUT_SMALL, or is a get line shorter than SC_INPUT_MAX.
 * @SC_SESSION_ROOM: send the output, then call again
 * @SC_SESSION_YIELD: no request is left; call again after others had a turn
 * @SC_SESSION_SLEEP: call again without nowait
 * @SC_SESSION_BUSY: other clients pin too much memory; call again a little later
 * @SC_SESSION_SEND_VALUE: send the output and then all that remains of the
 *	stream, through sc_stream_window(). Calling again sooner is allowed: the
 *	session then copies what fits into the output.
 * @SC_SESSION_RECEIVE_VALUE: all input is consumed and the stream is an upload.
 *	The transport may receive straight into sc_stream_window(), or offer
 *	more input as usual, which it must if the window is empty.
 * @SC_SESSION_CLOSE: send the output, then close
 */
enum sc_session_need {
	SC_SESSION_INPUT,
	SC_SESSION_ROOM,
	SC_SESSION_YIELD,
	SC_SESSION_SLEEP,
	SC_SESSION_BUSY,
	SC_SESSION_SEND_VALUE,
	SC_SESSION_RECEIVE_VALUE,
	SC_SESSION_CLOSE,
};

void sc_session_init(struct sc_session *session, struct sc_cache *cache,
		     const struct sc_session_ops *ops);

/* Answer as much of the input as the buffers and @requests_left allow. */
enum sc_session_need sc_session_run(struct sc_session *session, struct sc_io *io);

/* Whether a request is under way although its input so far has been consumed. */
bool sc_session_in_request(const struct sc_session *session);

/* We are closing the client. If it is in a store, remove the value that it meant to replace. */
void sc_session_abort(struct sc_session *session);

/* Let go of whatever the session holds; may sleep. */
void sc_session_release(struct sc_session *session);

#endif
