/* SPDX-License-Identifier: GPL-2.0 */
/* Socket addresses of any family. */
#ifndef GATE_ADDRESS_H
#define GATE_ADDRESS_H

#include <netinet/in.h>
#include <sys/un.h>

#include "tools/common/loaded.h"

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
	struct sockaddr_un local;
};

/* Equal addresses come out as equal bytes. Returns 0 or -EINVAL. */
int address_parse(union address *address, const struct sc_address_text *text,
		  struct sc_error *error);
socklen_t address_size(const union address *address);

#endif
