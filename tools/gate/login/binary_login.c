// SPDX-License-Identifier: GPL-2.0
/* memcached's -S: the binary protocol's SASL commands, and "version". */
#include <arpa/inet.h>
#include <sys/param.h>

#include "login/login.h"
#include "login/sasl.h"

#define MAGIC_REQUEST	0x80
#define MAGIC_RESPONSE	0x81
#define KEY_MAX		250
#define MECHANISM_MAX	32

enum opcode { VERSION = 0x0b, LIST_MECHANISMS = 0x20, AUTH = 0x21, STEP = 0x22 };
enum status { SUCCESS, INVALID = 0x04, AUTH_FAILURE = 0x20, AUTH_CONTINUE = 0x21, UNKNOWN = 0x81 };

/* In network byte order. */
struct header {
	uint8_t magic, opcode;
	uint16_t key_len;
	uint8_t extras_len, data_type;
	uint16_t status;
	uint32_t body_len, opaque;
	uint64_t cas;
};

#define BODY_MAX	(LOGIN_REQUEST_MAX - sizeof(struct header))
#define CHALLENGE_MAX	(LOGIN_REPLY_MAX - sizeof(struct header))

size_t binary_login_wanted(const struct login *login)
{
	return (login->request_size ?: sizeof(struct header)) - login->filled;
}

static void respond(struct answer *answer, const struct header *request, enum status status,
		    struct span body)
{
	struct header header = {
		.magic = MAGIC_RESPONSE,
		.opcode = request->opcode,
		.status = htons(status),
		.body_len = htonl(body.len),
		.opaque = request->opaque,
	};

	memcpy(answer->reply, &header, sizeof(header));
	memcpy(answer->reply + sizeof(header), body.start, body.len);
	answer->len = sizeof(header) + body.len;
}

static struct span text(const char *string)
{
	return (struct span){ string, MIN(strlen(string), CHALLENGE_MAX) };
}

static void refuse(struct answer *answer, const struct header *request, enum status status)
{
	respond(answer, request, status,
		text(status == INVALID ? "Invalid arguments" :
		     status == UNKNOWN ? "Unknown command" : "Auth failure."));
}

static bool has_credentials(const struct header *header)
{
	return header->opcode == AUTH || header->opcode == STEP;
}

/* Any other result than SUCCESS ends the connection, so the body need not be read. */
static enum status judge_header(const struct header *header)
{
	uint32_t key_len = ntohs(header->key_len), body_len = ntohl(header->body_len);

	if (key_len + header->extras_len > body_len)
		return UNKNOWN;
	if (header->opcode == VERSION || header->opcode == LIST_MECHANISMS)
		return body_len ? INVALID : SUCCESS;
	if (!has_credentials(header))
		return AUTH_FAILURE;
	if (header->extras_len || !key_len || key_len > KEY_MAX)
		return INVALID;
	return body_len > BODY_MAX ? AUTH_FAILURE : SUCCESS;
}

static enum sasl_outcome take_step(struct login *login, const struct header *header,
				   struct span *challenge)
{
	size_t key_len = ntohs(header->key_len);
	const char *key = login->input + sizeof(*header);
	struct span data = { key + key_len, ntohl(header->body_len) - key_len };
	char mechanism[MECHANISM_MAX + 1] = {};

	/* In case a mechanism takes the data for a string. */
	login->input[login->request_size] = '\0';
	if (header->opcode == STEP)
		return sasl_exchange_step(login->exchange, data, challenge, login->user);
	memcpy(mechanism, key, key_len);
	sasl_exchange_end(&login->exchange);
	return sasl_exchange_start(&login->exchange, mechanism, data, challenge, login->user);
}

static void authenticate(struct login *login, const struct header *header, struct answer *answer)
{
	struct span challenge;
	enum sasl_outcome outcome = take_step(login, header, &challenge);

	if (outcome == SASL_ADMITTED) {
		answer->admits = true;
		respond(answer, header, SUCCESS, text("Authenticated"));
	} else if (outcome == SASL_CHALLENGED && challenge.len <= CHALLENGE_MAX) {
		respond(answer, header, AUTH_CONTINUE, challenge);
	} else {
		sasl_exchange_end(&login->exchange);
		answer->fails = true;
		refuse(answer, header, AUTH_FAILURE);
	}
}

static void answer_request(struct login *login, const struct header *header, const char *version,
			   struct answer *answer)
{
	if (header->opcode == VERSION)
		respond(answer, header, SUCCESS, text(version));
	else if (header->opcode == LIST_MECHANISMS)
		respond(answer, header, SUCCESS, text(sasl_mechanisms()));
	else if (ntohs(header->key_len) > MECHANISM_MAX)
		refuse(answer, header, INVALID);
	else
		authenticate(login, header, answer);
}

bool binary_login_answer(struct login *login, const struct login_rules *rules,
			 struct answer *answer)
{
	struct header header;
	enum status status;

	if (login->filled < sizeof(header))
		return false;
	memcpy(&header, login->input, sizeof(header));
	if (header.magic != MAGIC_REQUEST) {
		answer->closes = true;
		return true;
	}
	status = judge_header(&header);
	if (status != SUCCESS) {
		answer->closes = true;
		answer->fails = status == AUTH_FAILURE && has_credentials(&header);
		refuse(answer, &header, status);
		return true;
	}
	login->request_size = sizeof(header) + ntohl(header.body_len);
	if (login->filled < login->request_size)
		return false;
	answer_request(login, &header, rules->version, answer);
	return true;
}
