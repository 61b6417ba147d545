// SPDX-License-Identifier: GPL-2.0
#include <gnutls/crypto.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>

#include "passwords.h"
#include "util.h"

/* Each login is compared with all of them. */
#define ENTRIES_MAX 10000
#define DIGEST_SIZE 32

/* Digests all have one length, so comparing them does not reveal a password's. */
struct passwords {
	size_t count;
	unsigned char digests[ENTRIES_MAX][DIGEST_SIZE];
};

/* A NUL parts the two, since no user's name can hold one. */
static bool digest_login(unsigned char *digest, struct span user, struct span password)
{
	gnutls_hash_hd_t hash;
	bool ok;

	if (gnutls_hash_init(&hash, GNUTLS_DIG_SHA256))
		return false;
	ok = !gnutls_hash(hash, user.start, user.len) && !gnutls_hash(hash, "", 1) &&
	     !gnutls_hash(hash, password.start, password.len);
	gnutls_hash_deinit(hash, digest);
	return ok;
}

static bool can_be_sent(struct span word, bool for_sasl)
{
	return word.len && (for_sasl || !span_has(word, ' ')) && !span_has(word, '\0');
}

static bool add_line(struct passwords *passwords, struct span line, const char *path,
		     unsigned int number, bool for_sasl)
{
	struct span user, password = line;

	if (!span_has(line, ':'))
		return fail("%s, line %u: expected USER:PASSWORD", path, number);
	user = span_cut(&password, ':');
	/* memcached starts with such a line too, and nobody can log in by it. */
	if (!can_be_sent(user, for_sasl) || !can_be_sent(password, for_sasl)) {
		note("%s, line %u is ignored: a user or password is empty, or has a %sNUL",
		     path, number, for_sasl ? "" : "space or ");
		return true;
	}
	if (passwords->count == ENTRIES_MAX)
		return fail("%s has more than %d passwords", path, ENTRIES_MAX);
	return digest_login(passwords->digests[passwords->count++], user, password) ||
	       fail("cannot compute SHA-256");
}

static bool add_lines(struct passwords *passwords, const struct file *file, bool for_sasl)
{
	struct span rest = { file->data, file->size };

	for (unsigned int number = 1; rest.len; number++) {
		struct span line = span_line(&rest);

		if (line.len && !add_line(passwords, line, file->path, number, for_sasl))
			return false;
	}
	return passwords->count || fail("%s has no USER:PASSWORD to log in with", file->path);
}

struct passwords *passwords_parse(const struct file *file, bool for_sasl)
{
	struct passwords *passwords = malloc(sizeof(*passwords));

	if (!passwords) {
		fail("out of memory");
		return NULL;
	}
	passwords->count = 0;
	if (add_lines(passwords, file, for_sasl))
		return passwords;
	free(passwords);
	return NULL;
}

bool passwords_match(const struct passwords *passwords, struct span user, struct span password)
{
	unsigned char digest[DIGEST_SIZE];
	bool found = false;

	if (!digest_login(digest, user, password))
		return false;
	for (size_t i = 0; i < passwords->count; i++)
		found |= !gnutls_memcmp(digest, passwords->digests[i], DIGEST_SIZE);
	return found;
}
