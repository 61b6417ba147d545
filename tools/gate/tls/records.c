// SPDX-License-Identifier: GPL-2.0
/*
 * The record that ends a login may have requests behind it, and decrypted bytes cannot be put
 * back. So each record is only peeked at, and stays in the socket until the next is needed.
 * The kernel then decrypts the last one again, and the login's part of it is thrown away.
 */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "span.h"
#include "tls/ktls.h"
#include "tls/records.h"
#include "util.h"

/* From RFC 8446, section 5. */
#define HEADER_SIZE	5
#define DATA_MAX	16384
#define RECORD_MAX	(HEADER_SIZE + DATA_MAX + 256)

/* Records may be nearly all padding, so a login's own bound does not limit the decrypting. */
#define RECORDS_MAX	256

struct records {
	int fd;
	gnutls_session_t session;
	unsigned int count;	/* of the records so far */
	size_t size;		/* of this one in the socket; 0 if there is none yet */
	size_t len, used;	/* of its data */
	char data[DATA_MAX];
};

static ssize_t pull_peeked(gnutls_transport_ptr_t context, void *data, size_t size)
{
	struct span *rest = context;

	size = MIN(size, rest->len);
	memcpy(data, rest->start, size);
	*rest = (struct span){ rest->start + size, rest->len - size };
	return size;
}

/* The kernel has the key to send with. */
static ssize_t push_nothing(gnutls_transport_ptr_t context, const giovec_t *parts, int count)
{
	errno = EPIPE;
	return -1;
}

struct records *records_new(int fd, gnutls_session_t session)
{
	struct records *records = calloc(1, sizeof(*records));

	if (!records)
		return NULL;
	records->fd = fd;
	records->session = session;
	gnutls_transport_set_pull_function(session, pull_peeked);
	gnutls_transport_set_vec_push_function(session, push_nothing);
	return records;
}

/* Returns 0, or a negative errno. It copies nothing until all has come, however slowly. */
static int peek(int fd, char *bytes, size_t size)
{
	struct pollfd end = { fd, POLLRDHUP };
	int queued;

	if (poll(&end, 1, 0) < 0 || ioctl(fd, FIONREAD, &queued))
		return -errno;
	if ((size_t)queued < size)
		return end.revents ? -EPIPE : -EAGAIN;
	return recv(fd, bytes, size, MSG_PEEK) == (ssize_t)size ? 0 : -EPIPE;
}

static int decrypt(struct records *records, struct span record)
{
	size_t size = record.len;
	ssize_t len;

	gnutls_transport_set_ptr(records->session, &record);
	len = gnutls_record_recv(records->session, records->data, sizeof(records->data));
	if (len <= 0 || record.len)
		return -EPROTO;
	records->count++;
	records->size = size;
	records->len = len;
	return 0;
}

static bool drop_record(struct records *records)
{
	ssize_t size = records->size;

	explicit_bzero(records->data, records->len);
	records->size = records->len = records->used = 0;
	return !size || recv(records->fd, NULL, size, MSG_TRUNC) == size;
}

static int open_next_record(struct records *records)
{
	static char bytes[RECORD_MAX];
	size_t size;
	int err;

	if (!drop_record(records) || records->count == RECORDS_MAX)
		return -EPROTO;
	err = peek(records->fd, bytes, HEADER_SIZE);
	if (err)
		return err;
	size = HEADER_SIZE + ((unsigned char)bytes[3] << 8 | (unsigned char)bytes[4]);
	if (size > sizeof(bytes))
		return -EPROTO;
	return peek(records->fd, bytes, size) ?: decrypt(records, (struct span){ bytes, size });
}

ssize_t records_read(struct records *records, char *data, size_t size)
{
	errno = records->used < records->len ? 0 : -open_next_record(records);
	if (errno)
		return -1;
	size = MIN(size, records->len - records->used);
	memcpy(data, records->data + records->used, size);
	records->used += size;
	return size;
}

bool records_hand_over(struct records *records)
{
	ssize_t used = records->used;

	if (records->used == records->len)
		return (drop_record(records) || fail("a client has gone after its login")) &&
		       ktls_receive(records->fd, records->session, false);
	if (!ktls_receive(records->fd, records->session, true))
		return false;
	return recv(records->fd, records->data, used, 0) == used ||
	       fail("the kernel cannot decrypt a record that GnuTLS could");
}

void records_free(struct records *records)
{
	if (records)
		explicit_bzero(records->data, records->len);
	free(records);
}
