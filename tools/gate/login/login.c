// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "login/login.h"
#include "login/sasl.h"

struct login *login_new(enum login_protocol protocol)
{
	struct login *login = malloc(sizeof(*login));

	if (!login)
		return NULL;
	/* Most logins touch little of the input buffer. */
	memset(login, 0, offsetof(struct login, input));
	login->protocol = protocol;
	return login;
}

void login_free(struct login *login)
{
	if (!login)
		return;
	sasl_exchange_end(&login->exchange);
	explicit_bzero(login->input, login->filled);
	free(login);
}

char *login_room(struct login *login, size_t *len)
{
	*len = login->protocol == LOGIN_TEXT ? text_login_wanted(login) :
					       binary_login_wanted(login);
	return login->input + login->filled;
}

void login_received(struct login *login, size_t len)
{
	login->filled += len;
}

static void drop_request(struct login *login)
{
	size_t size = login->request_size;

	login->bytes += size;
	login->filled -= size;
	memmove(login->input, login->input + size, login->filled);
	explicit_bzero(login->input + login->filled, size);
	login->request_size = 0;
}

static bool has_used_up_allowance(const struct login *login)
{
	return login->requests >= LOGIN_REQUESTS_MAX || login->failures >= LOGIN_FAILURES_MAX ||
	       login->bytes > LOGIN_BYTES_MAX - LOGIN_REQUEST_MAX;
}

bool login_answer(struct login *login, const struct login_rules *rules, struct answer *answer)
{
	memset(answer, 0, offsetof(struct answer, reply));
	if (!(login->protocol == LOGIN_TEXT ? text_login_answer(login, rules, answer) :
					      binary_login_answer(login, rules, answer)))
		return false;
	if (answer->closes || answer->admits)
		return true;
	drop_request(login);
	login->requests++;
	login->failures += answer->fails;
	answer->closes = has_used_up_allowance(login);
	return true;
}
