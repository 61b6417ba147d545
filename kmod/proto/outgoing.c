// SPDX-License-Identifier: GPL-2.0
/* The rest of a pinned value, whether or not the transport has sent it by itself. */
#include "proto/outgoing.h"

enum sc_session_need sc_outgoing_step(struct sc_session *session, struct sc_io *io)
{
	struct sc_stream *stream = &session->stream;

	if (stream->remaining) {
		size_t len = min_t(size_t, stream->remaining, io->out_room - strlen("\r\n"));

		if (io->nowait)
			return SC_SESSION_SLEEP;
		sc_stream_read(stream, io->out, len);
		io->out += len;
		io->out_room -= len;
		if (stream->remaining)
			return SC_SESSION_SEND_VALUE;
	}

	sc_stream_close(stream);
	if (!session->binary)
		sc_reply(io, "\r\n");
	session->state = session->after_value;
	return SC_STEP_DONE;
}
