// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>

#include "tls/trust_settings.h"

/* The settings are a sequence, in which the two lists of uses have these tags. */
enum tag { OBJECT_ID = 0x06, SEQUENCE = 0x30, TRUSTED_USES = SEQUENCE, REJECTED_USES = 0xa0 };

/* In a length's first byte: the other bits count the bytes that hold it. */
#define LONG_LENGTH	0x80

/* 1.3.6.1.5.5.7.3.2 and 2.5.29.37.0 */
static const char client_auth[] = { 0x2b, 6, 1, 5, 5, 7, 3, 2 };
static const char any_use[] = { 0x55, 29, 37, 0 };

/* Take one element of DER from @rest. Returns its tag, or -1 if it does not fit. */
static int take_element(struct span *rest, struct span *content)
{
	const uint8_t *bytes = (const uint8_t *)rest->start;
	size_t header = 2, len;

	if (rest->len < header)
		return -1;
	len = bytes[1];
	if (len & LONG_LENGTH) {
		header += len - LONG_LENGTH;
		if (header == 2 || header > 2 + sizeof(uint32_t) || header > rest->len)
			return -1;
		len = 0;
		for (size_t i = 2; i < header; i++)
			len = len << 8 | bytes[i];
	}
	if (len > rest->len - header)
		return -1;
	*content = (struct span){ rest->start + header, len };
	*rest = (struct span){ content->start + len, rest->len - header - len };
	return bytes[0];
}

static bool read_uses(struct span list, bool *has_clients)
{
	struct span use;

	*has_clients = false;
	while (list.len) {
		if (take_element(&list, &use) != OBJECT_ID)
			return false;
		*has_clients |= span_equals(use, (struct span){ any_use, sizeof(any_use) }) ||
				span_equals(use, (struct span){ client_auth, sizeof(client_auth) });
	}
	return true;
}

bool trust_settings_cut(struct span *der, bool *for_clients)
{
	struct span rest = *der, settings = {}, content;
	bool trusted = true, rejected = false;

	if (take_element(&rest, &content) != SEQUENCE)
		return false;
	der->len -= rest.len;
	if (rest.len && take_element(&rest, &settings) != SEQUENCE)
		return false;
	while (settings.len) {
		int tag = take_element(&settings, &content);

		if (tag < 0 || (tag == TRUSTED_USES && !read_uses(content, &trusted)) ||
		    (tag == REJECTED_USES && !read_uses(content, &rejected)))
			return false;
	}
	*for_clients = trusted && !rejected;
	return true;
}
