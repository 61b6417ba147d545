// SPDX-License-Identifier: GPL-2.0
/* memcached's -Y: the first request is a set of any key, with the value "USER PASSWORD". */
#include <ctype.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>

#include "login/login.h"
#include "login/user_name.h"

#define COMMAND_LINE_MAX 2048

/* From its command line's LF on, no login is shorter than this. */
#define SHORTEST_ENDING (sizeof("\nu p\r\n") - 1)

#define BAD_FORMAT "CLIENT_ERROR bad authentication token format"

size_t text_login_wanted(const struct login *login)
{
	return login->request_size ? login->request_size - login->filled : SHORTEST_ENDING;
}

static bool reply(struct answer *answer, const char *line)
{
	answer->len = snprintf(answer->reply, sizeof(answer->reply), "%s\r\n", line);
	return true;
}

static bool parse_length(struct span word, size_t *length)
{
	size_t first = word.len && *word.start == '+', i;
	uint64_t number = 0;

	for (i = first; i < word.len && isdigit((unsigned char)word.start[i]); i++) {
		number = 10 * number + (word.start[i] - '0');
		if (number > INT_MAX)
			return false;
	}
	*length = number;
	return i > first && (i == word.len || isspace((unsigned char)word.start[i]));
}

/* Only the verb and the length count. The key, flags, expiry and "noreply" mean nothing. */
static bool parse_set(struct span line, size_t *length)
{
	struct span verb = span_word(&line);

	for (int skipped = 0; skipped < 3; skipped++)
		span_word(&line);
	return verb.len == 3 && !memcmp(verb.start, "set", 3) &&
	       parse_length(span_word(&line), length);
}

static bool check_credentials(struct login *login, struct span value,
			      const struct passwords *passwords, struct answer *answer)
{
	struct span password = value;
	struct span user = span_cut(&password, ' ');

	if (!span_has(value, ' '))
		return reply(answer, BAD_FORMAT);
	if (!passwords_match(passwords, user, password)) {
		answer->fails = true;
		return reply(answer, "CLIENT_ERROR authentication failure");
	}
	user_name_set(login->user, user);
	login->value = value;
	answer->admits = true;
	return reply(answer, "STORED");
}

/* @rest is the input after the command line. */
static bool answer_set(struct login *login, struct span rest, size_t length,
		       const struct passwords *passwords, struct answer *answer)
{
	login->request_size += length + 2;
	if (login->request_size > LOGIN_REQUEST_MAX) {
		answer->closes = true;
		return reply(answer, BAD_FORMAT);
	}
	if (login->filled < login->request_size)
		return false;
	if (memcmp(rest.start + length, "\r\n", 2))
		return reply(answer, "CLIENT_ERROR bad command line termination");
	return check_credentials(login, (struct span){ rest.start, length }, passwords, answer);
}

bool text_login_answer(struct login *login, const struct login_rules *rules,
		       struct answer *answer)
{
	struct span rest = { login->input, login->filled };
	bool has_line = span_has(rest, '\n');
	struct span line = span_line(&rest);
	size_t length;

	if (line.len > COMMAND_LINE_MAX) {
		answer->closes = true;
		return true;
	}
	if (!has_line)
		return false;
	login->request_size = login->filled - rest.len;
	if (!parse_set(line, &length))
		return reply(answer, "CLIENT_ERROR unauthenticated");
	return answer_set(login, rest, length, rules->passwords, answer);
}
