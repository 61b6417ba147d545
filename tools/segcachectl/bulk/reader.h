/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a saved file, which may hold any bytes at all. Nothing here dies over them. */
#ifndef SEGCACHECTL_READER_H
#define SEGCACHECTL_READER_H

#include "bulk/layout.h"

/**
 * struct reader - a file that is being read
 * @fd: the file
 * @start: where in it the header is, or -1 if it is a pipe or the like
 * @is_foreign: it is known not to start with the magic
 * @header: in the host's byte order
 * @offset: of the next byte, from the header
 * @last: for each rank, the offset of the last block that was read, or 0
 * @rank: that of the block in hand
 * @records: its records, which are whole, valid and in the host's byte order
 * @size: their size
 * @count: their number
 * @room: the size of the allocation
 * @fault: why the file is refused; empty as long as it is not
 */
struct reader {
	int fd;
	off_t start;
	bool is_foreign;
	struct file_header header;
	uint64_t offset;
	uint64_t last[RANKS];

	unsigned int rank;
	char *records;
	uint32_t size;
	uint32_t count;
	size_t room;
	char fault[160];
};

/* Read the header. These three return false on a fault; the other two also at the end. */
bool reader_open(struct reader *reader, int fd);

/* Read the next block in the order of the file. */
bool reader_next(struct reader *reader);

/* Once that has reached the end of a regular file: read the blocks again, best rank first. */
bool reader_next_best(struct reader *reader);

/* Free the buffer. The descriptor stays open. */
void reader_close(struct reader *reader);

#endif
