// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/string.h>

#include "base/address_text.h"
#include "base/number.h"

/* Not isspace(), which in the kernel takes 0xA0, the last byte of many UTF-8 characters. */
#define BLANKS	" \t\n\v\f\r"

static bool skip_prefix(const char **text, const char *prefix)
{
	bool found = !strncmp(*text, prefix, strlen(prefix));

	*text += found ? strlen(prefix) : 0;
	return found;
}

static int copy_host(struct sc_address_text *address, const char *text, size_t len,
		     struct sc_error *error)
{
	if (len >= sizeof(address->host))
		return sc_refuse(error, -EINVAL, "\"%.64s\" is too long for an address", text);
	memcpy(address->host, text, len);
	address->host[len] = '\0';
	return 0;
}

int sc_split_host(struct sc_address_text *address, const char *text, unsigned int port,
		  struct sc_error *error)
{
	const char *host = text, *colon = strchr(text, ':'), *end = strchr(text, ']');
	u64 number = port;

	if (*text == '[' && end && (!end[1] || end[1] == ':')) {
		host++;
		colon = end[1] ? end + 1 : NULL;
	} else {
		/* A bare IPv6 address has no port. */
		colon = colon == strrchr(text, ':') ? colon : NULL;
		end = colon ?: text + strlen(text);
	}
	if (colon && (!sc_parse_u64(colon + 1, strlen(colon + 1), &number) || !number ||
		      number > U16_MAX))
		return sc_refuse(error, -EINVAL, "the port in \"%.64s\" must be from 1 to 65535",
				 text);
	*address = (struct sc_address_text){ .port = number };
	return copy_host(address, host, end - host, error);
}

static int split_path(struct sc_address_text *address, const char *path, struct sc_error *error)
{
	*address = (struct sc_address_text){ .family = SC_UNIX };
	return sc_check_socket_path(path, error) ?: copy_host(address, path, strlen(path), error);
}

int sc_split_address(struct sc_address_text *address, const char *text, unsigned int port,
		     struct sc_error *error)
{
	bool notls = skip_prefix(&text, SC_NOTLS);
	enum sc_family family = SC_ANY_IP;
	int err;

	if (skip_prefix(&text, "tcp:"))
		family = SC_IPV4;
	else if (skip_prefix(&text, "tcp6:"))
		family = SC_IPV6;
	else if (skip_prefix(&text, "unix:") || *text == '/')
		family = SC_UNIX;
	err = family == SC_UNIX ? split_path(address, text, error) :
				  sc_split_host(address, text, port, error);
	address->family = family;
	address->notls = notls;
	return err;
}

/* Copy the next entry of the list at @rest, which may be empty, into @entry's host. */
static int take_entry(struct sc_address_text *entry, const char **rest, struct sc_error *error)
{
	const char *start = *rest + strspn(*rest, BLANKS);
	size_t len = strcspn(start, ",");

	*rest = start + len + !!start[len];
	while (len && strchr(BLANKS, start[len - 1]))
		len--;
	return copy_host(entry, start, len, error);
}

int sc_visit_addresses(const struct sc_settings *settings, sc_address_visitor *visit,
		       void *context, struct sc_error *error)
{
	struct sc_address_text entry, address;
	const char *rest = settings->listen;
	int err = 0;

	while (!err && *rest) {
		err = take_entry(&entry, &rest, error);
		if (err || !*entry.host)
			continue;
		err = sc_split_address(&address, entry.host, settings->port, error);
		address.switched_off = !settings->port;
		err = err ?: visit(&address, context, error);
	}
	if (err || !*settings->unix_socket)
		return err;
	return split_path(&address, settings->unix_socket, error) ?: visit(&address, context, error);
}
