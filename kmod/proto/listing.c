// SPDX-License-Identifier: GPL-2.0
/* The life of a listing. Few sessions ever have one, so it is allocated. */
#include <linux/slab.h>

#include "base/memory.h"
#include "proto/listing.h"

struct sc_listing *sc_listing_start(struct sc_session *session, sc_listing_fn *next)
{
	struct sc_listing *listing = kzalloc(sizeof(*listing), SC_GFP_CLIENT);

	if (!listing)
		return NULL;
	listing->next = next;
	session->listing = listing;
	session->state = SC_STATE_LISTING;
	return listing;
}

enum sc_session_need sc_listing_step(struct sc_session *session, struct sc_io *io)
{
	if (io->nowait)
		return SC_SESSION_SLEEP;
	if (io->out_room < SC_LISTING_ROOM)
		return SC_SESSION_ROOM;
	if (!session->listing->next(session, io)) {
		kfree(session->listing);
		session->listing = NULL;
		sc_end_request(session);
	}
	return SC_STEP_DONE;
}
