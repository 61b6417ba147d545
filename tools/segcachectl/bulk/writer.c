// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "bulk/writer.h"

static void emit(struct writer *writer, const void *bytes, size_t len)
{
	writer->offset += len;
	while (len) {
		ssize_t done = write(writer->fd, bytes, len);

		if (done < 0)
			die("cannot write %s: %m", writer->name);
		bytes += done;
		len -= done;
	}
}

void writer_open(struct writer *writer, int fd, const char *name, struct file_header header)
{
	*writer = (struct writer){ .fd = fd, .name = name };
	memcpy(header.magic, FILE_MAGIC, sizeof(header.magic));
	header.version = FILE_VERSION;
	swap_header(&header);
	writer->checksum = header_checksum(&header);
	header.checksum = htole64(writer->checksum);
	emit(writer, &header, sizeof(header));
}

static void emit_block(struct writer *writer, unsigned int rank, const void *records, uint32_t size)
{
	struct block_header block = {
		.size = htole32(size),
		.rank = htole32(rank),
		.previous = htole64(size ? writer->ranks[rank].last : 0),
		.records_checksum = htole64(XXH64(records, size, 0)),
	};

	block.checksum = htole64(block_checksum(&block, writer->checksum, writer->offset));
	writer->ranks[rank].last = writer->offset;
	emit(writer, &block, sizeof(block));
	emit(writer, records, size);
}

static void emit_waiting(struct writer *writer, unsigned int rank)
{
	if (writer->ranks[rank].size)
		emit_block(writer, rank, writer->ranks[rank].records, writer->ranks[rank].size);
	writer->ranks[rank].size = 0;
}

static void add_to_waiting(struct writer *writer, unsigned int rank, const void *record,
			   uint32_t size)
{
	if (!writer->ranks[rank].records)
		writer->ranks[rank].records = must(malloc(BLOCK_SIZE));
	if (writer->ranks[rank].size + size > BLOCK_SIZE)
		emit_waiting(writer, rank);
	memcpy(writer->ranks[rank].records + writer->ranks[rank].size, record, size);
	writer->ranks[rank].size += size;
}

void writer_add(struct writer *writer, unsigned int rank, struct segcache_record *record)
{
	uint32_t size = record_size(record);

	swap_record(record);
	if (size > BLOCK_SIZE)
		emit_block(writer, rank, record, size);
	else
		add_to_waiting(writer, rank, record, size);
	swap_record(record);
}

void writer_close(struct writer *writer)
{
	for (unsigned int rank = 0; rank < RANKS; rank++) {
		emit_waiting(writer, rank);
		free(writer->ranks[rank].records);
	}
	emit_block(writer, 0, "", 0);
}
