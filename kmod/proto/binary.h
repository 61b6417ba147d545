/* SPDX-License-Identifier: GPL-2.0 */
/* The binary protocol. */
#ifndef SC_PROTO_BINARY_H
#define SC_PROTO_BINARY_H

#include "proto/step.h"

/* The first byte of every request. */
#define SC_BINARY_REQUEST	0x80

/* The step for SC_STATE_BINARY. */
enum sc_session_need sc_binary_step(struct sc_session *session, struct sc_io *io);

/* Tell a client, of whose request only a byte may have come, that this protocol is off. */
void sc_binary_refuse(struct sc_io *io);

/* Write one figure of a stat reply. An empty @name and @text end the reply. */
void sc_binary_put_stat(struct sc_io *io, u32 opaque, const char *name, const char *text);

#endif
