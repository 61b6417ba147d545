// SPDX-License-Identifier: GPL-2.0
/*
 * The dialogue before a login, with the real password check and the real SASL.
 *
 * The input's first byte chooses its form, the second how the rest is split into reads.
 * alice has the password "secret", and u has "p".
 */
#include <arpa/inet.h>
#include <ctype.h>
#include <sasl/saslutil.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/param.h>

#include "login/login.h"
#include "login/sasl.h"
#include "require.h"

#define SEPARATOR	((char)0xfe)
#define HEADER_SIZE	24

/* The first two are a client's bytes as they are. For the third, see frame(). */
enum form { FORM_TEXT, FORM_SASL, FORM_STEPS, FORMS };

struct outcome {
	bool admitted, closed;
	size_t taken;
	uint64_t replies_hash;
	char user[SEGCACHE_USER_MAX];
};

static struct login_rules rules = { .version = "1.2.3" };

/*
 * These two replace the library's own, so that each challenge is the same every time. Two runs
 * of an input can then be compared, and an input can quote the nonce, as SCRAM demands.
 */
void sasl_rand(sasl_rand_t *pool, char *out, unsigned int len)
{
	memset(out, 0, len);
}

int sasl_mkchal(sasl_conn_t *conn, char *out, unsigned int max, unsigned int with_host)
{
	return snprintf(out, max, "<1.2@host>");
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static struct passwords *sasl_passwords;
	char lines[] = "alice:secret\nu:p\n";

	rules.passwords = passwords_parse(&(struct file){ "file", lines, strlen(lines) });
	/* Only u is in SASL's file, so that alice still reaches the database. */
	sasl_passwords = passwords_parse(&(struct file){ "file", strchr(lines, 'u'), 3 });
	require(rules.passwords && sasl_passwords && sasl_set_up(&sasl_passwords));
	return 0;
}

static void record(struct outcome *outcome, const struct login *login, const struct answer *answer)
{
	require(answer->len <= sizeof(answer->reply) && (answer->len || answer->closes));
	require(!answer->admits || (!answer->fails && !answer->closes));
	require(login->requests <= LOGIN_REQUESTS_MAX && login->failures <= LOGIN_FAILURES_MAX);
	for (size_t i = 0; i < answer->len; i++)
		outcome->replies_hash = outcome->replies_hash * 1000003 + answer->reply[i];
	outcome->admitted = answer->admits;
	outcome->closed = answer->closes;
	/* Whatever was read beyond the login would be lost to the module. */
	require(!answer->admits || login->filled == login->request_size);
	memcpy(outcome->user, login->user, sizeof(outcome->user));
}

static struct outcome converse(enum login_protocol protocol, struct span input, size_t read_max)
{
	struct login *login = login_new(protocol);
	struct outcome outcome = {};
	struct answer answer;

	while (!outcome.admitted && !outcome.closed) {
		size_t len;
		char *room;

		if (login_answer(login, &rules, &answer)) {
			record(&outcome, login, &answer);
			continue;
		}
		room = login_room(login, &len);
		require(len && room + len <= login->input + LOGIN_REQUEST_MAX);
		len = MIN(MIN(len, read_max), input.len - outcome.taken);
		if (!len)
			break;
		memcpy(room, input.start + outcome.taken, len);
		login_received(login, len);
		outcome.taken += len;
	}
	require(outcome.taken <= LOGIN_BYTES_MAX);
	login_free(login);
	return outcome;
}

static void check_admission(const struct outcome *outcome, const char *input)
{
	bool is_u = !strcmp(outcome->user, "u") || !strncmp(outcome->user, "u@", 2);
	const char *password = !is_u ? "secret" : outcome->user[1] ? "p" : " p";

	require(!outcome->user[SEGCACHE_USER_MAX - 1]);
	require(is_u || !strncmp(outcome->user, "alice", strlen("alice")));
	require(memmem(input, outcome->taken, password, strlen(password)));
	for (const char *next = outcome->user; *next; next++)
		require(!iscntrl((unsigned char)*next));
}

/*
 * Make the requests of one SASL exchange from a mechanism's name and its messages, with
 * SEPARATOR between them. In a client's own bytes, a message that grows no longer fits the
 * length in its header, so few such changes would reach the mechanism.
 */
static struct span frame(struct span rest)
{
	static char requests[LOGIN_BYTES_MAX];
	struct span name = span_cut(&rest, SEPARATOR);
	size_t len = 0;

	do {
		struct span message = span_cut(&rest, SEPARATOR);
		uint32_t header[HEADER_SIZE / 4] = {
			[0] = htonl((len ? 0x80220000 : 0x80210000) | (uint16_t)name.len),
			[2] = htonl(name.len + message.len),
		};
		char *end = requests + len;

		if (HEADER_SIZE + name.len + message.len > sizeof(requests) - len)
			break;
		end = mempcpy(end, header, HEADER_SIZE);
		end = mempcpy(end, name.start, name.len);
		end = mempcpy(end, message.start, message.len);
		len = end - requests;
	} while (rest.len);
	return (struct span){ requests, len };
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	enum login_protocol protocol;
	struct outcome whole, split;
	struct span input;

	if (size < 2)
		return 0;
	input = (struct span){ (const char *)data + 2, size - 2 };
	if (data[0] % FORMS == FORM_STEPS)
		input = frame(input);
	protocol = data[0] % FORMS == FORM_TEXT ? LOGIN_TEXT : LOGIN_SASL;
	whole = converse(protocol, input, SIZE_MAX);
	split = converse(protocol, input, data[1] + 1);
	require(whole.admitted == split.admitted && whole.closed == split.closed &&
		whole.replies_hash == split.replies_hash);
	if (whole.admitted) {
		require(whole.taken == split.taken);
		check_admission(&whole, input.start);
	}
	return 0;
}
