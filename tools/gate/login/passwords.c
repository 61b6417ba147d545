// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <gnutls/crypto.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>

#include "login/passwords.h"
#include "login/user_name.h"
#include "util.h"

/* Each login is compared with all of them. */
#define ENTRIES_MAX 10000
#define DIGEST_SIZE 32

/* Digests all have one length, so comparing them does not reveal a password's. */
struct passwords {
	size_t count;
	unsigned char digests[ENTRIES_MAX][DIGEST_SIZE];
	char users[ENTRIES_MAX][SEGCACHE_USER_MAX];
};

/* A NUL parts the two, since no line of the file holds one. */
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

static bool is_blank_or_comment(struct span line)
{
	for (size_t i = 0; i < line.len; i++)
		if (!isblank((unsigned char)line.start[i]))
			return line.start[i] == '#';
	return true;
}

static bool add_line(struct passwords *passwords, struct span line, const char *path,
		     unsigned int number)
{
	struct span user, password = line;

	if (!span_has(line, ':'))
		return fail("%s, line %u: expected USER:PASSWORD", path, number);
	user = span_cut(&password, ':');
	/* memcached starts with such a line too. */
	if (!user.len || !password.len || span_has(user, ' ') || span_has(line, '\0')) {
		note("%s, line %u is ignored: %s", path, number,
		     "the name or password is empty or has a NUL, or the name has a space");
		return true;
	}
	if (isblank((unsigned char)password.start[0]) ||
	    isblank((unsigned char)password.start[password.len - 1]))
		note("%s, line %u: the password starts or ends with a blank, %s", path, number,
		     "which a client must send too");
	if (passwords->count == ENTRIES_MAX)
		return fail("%s has more than %d passwords", path, ENTRIES_MAX);
	user_name_set(passwords->users[passwords->count], user);
	return digest_login(passwords->digests[passwords->count++], user, password) ||
	       fail("cannot compute SHA-256");
}

static bool add_lines(struct passwords *passwords, const struct file *file)
{
	struct span rest = { file->data, file->size };

	for (unsigned int number = 1; rest.len; number++) {
		struct span line = span_line(&rest);

		if (!is_blank_or_comment(line) && !add_line(passwords, line, file->path, number))
			return false;
	}
	return passwords->count || fail("%s has no USER:PASSWORD to log in with", file->path);
}

struct passwords *passwords_parse(const struct file *file)
{
	struct passwords *passwords = malloc(sizeof(*passwords));

	if (!passwords) {
		fail("out of memory");
		return NULL;
	}
	passwords->count = 0;
	if (add_lines(passwords, file))
		return passwords;
	free(passwords);
	return NULL;
}

bool passwords_have_user(const struct passwords *passwords, const char *user)
{
	for (size_t i = 0; i < passwords->count; i++)
		if (!strcmp(passwords->users[i], user))
			return true;
	return false;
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
