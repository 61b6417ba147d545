// SPDX-License-Identifier: GPL-2.0
/* The parts of the reply writer that are not worth inlining. */
#include <linux/kernel.h>

#include "proto/reply.h"

void sc_reply_bytes(struct sc_io *io, const void *data, size_t len)
{
	struct sc_writer writer = sc_reply_begin(io);

	sc_put(&writer, data, len);
	sc_reply_end(io, &writer);
}

void sc_reply_format(struct sc_io *io, const char *format, ...)
{
	struct sc_writer writer = sc_reply_begin(io);
	va_list args;

	va_start(args, format);
	writer.at += vscnprintf(writer.at, writer.end - writer.at, format, args);
	va_end(args);
	sc_reply_end(io, &writer);
}
