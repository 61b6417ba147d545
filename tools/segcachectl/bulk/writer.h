/* SPDX-License-Identifier: GPL-2.0 */
/* Writing a saved file, from front to back. A failure to write is fatal. */
#ifndef SEGCACHECTL_WRITER_H
#define SEGCACHECTL_WRITER_H

#include "bulk/layout.h"

/**
 * struct writer - a file that is being written
 * @fd: the file
 * @name: what messages call it
 * @checksum: its header's
 * @offset: the bytes written
 * @ranks: for each rank, the records that wait for a block, their size, and the
 *	offset of its last block
 */
struct writer {
	int fd;
	const char *name;
	uint64_t checksum;
	uint64_t offset;
	struct {
		char *records;
		uint32_t size;
		uint64_t last;
	} ranks[RANKS];
};

/* Write @header, with the magic, the version and the checksum filled in. */
void writer_open(struct writer *writer, int fd, const char *name, struct file_header header);

/* Add a record with its key, value and padding. It is the same again afterwards. */
void writer_add(struct writer *writer, unsigned int rank, struct segcache_record *record);

/* Write all that waits, and the end. The descriptor stays open. */
void writer_close(struct writer *writer);

#endif
