/* SPDX-License-Identifier: GPL-2.0 */
/* The form in which the meta commands take a key of any bytes. */
#ifndef SEGCACHECTL_BASE64_H
#define SEGCACHECTL_BASE64_H

#include <stddef.h>
#include <stdint.h>

#define BASE64_LEN(len)	(((len) + 2) / 3 * 4)

/* Write BASE64_LEN(@len) characters, and return their end. */
static inline char *base64_encode(char *to, const void *bytes, size_t len)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	const uint8_t *from = bytes;

	for (size_t at = 0; at < len; at += 3) {
		uint32_t group = 0;

		for (size_t i = 0; i < 3; i++)
			group = group << 8 | (at + i < len ? from[at + i] : 0);
		for (size_t i = 0; i < 4; i++)
			*to++ = at + i <= len ? digits[group >> (18 - 6 * i) & 63] : '=';
	}
	return to;
}

#endif
