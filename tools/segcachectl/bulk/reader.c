// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "bulk/reader.h"

static __printf(2, 3) bool refuse(struct reader *reader, const char *text, ...)
{
	va_list args;

	va_start(args, text);
	vsnprintf(reader->fault, sizeof(reader->fault), text, args);
	va_end(args);
	return false;
}

static bool bad_block(struct reader *reader, uint64_t offset, const char *how)
{
	return refuse(reader, "it is damaged: the block at byte %" PRIu64 " %s", offset, how);
}

/* Returns the bytes read, which are fewer than @len only at the end of the file; or -1. */
static ssize_t take_some(struct reader *reader, void *to, size_t len)
{
	size_t done = 0;
	ssize_t got = 1;

	while (done < len && got) {
		got = read(reader->fd, to + done, len - done);
		if (got < 0) {
			refuse(reader, "it cannot be read: %m");
			return -1;
		}
		done += got;
	}
	reader->offset += done;
	return done;
}

static bool cut_short(struct reader *reader)
{
	return refuse(reader, "it is cut short after %" PRIu64 " bytes", reader->offset);
}

static bool take(struct reader *reader, void *to, size_t len)
{
	ssize_t got = take_some(reader, to, len);

	return got >= 0 && ((size_t)got == len || cut_short(reader));
}

/* A later version may have another header. If ours fits but for the number, that is damaged. */
static bool judge_header(struct reader *reader, bool is_whole)
{
	struct file_header *header = &reader->header;
	uint32_t version = le32toh(header->version);
	bool fits;

	header->version = htole32(FILE_VERSION);
	fits = is_whole && header_checksum(header) == le64toh(header->checksum);
	swap_header(header);
	if (version > FILE_VERSION && !fits)
		return refuse(reader, "it is from a newer segcache: its format is %" PRIu32
			      ", and this release reads up to %d", version, FILE_VERSION);
	if (!is_whole)
		return cut_short(reader);
	if (!fits || version != FILE_VERSION)
		return refuse(reader, "it is damaged: the header has the wrong checksum");
	if (header->flags & ~FILE_FLAG_ONCE)
		return refuse(reader, "it is from a newer segcache: it has the flags %#" PRIx32,
			      header->flags);
	return true;
}

bool reader_open(struct reader *reader, int fd)
{
	struct file_header *header = &reader->header;
	struct stat status;
	ssize_t got;

	*reader = (struct reader){ .fd = fd, .start = -1 };
	if (!fstat(fd, &status) && S_ISREG(status.st_mode))
		reader->start = lseek(fd, 0, SEEK_CUR);

	got = take_some(reader, header, sizeof(*header));
	if (got < 0)
		return false;
	reader->is_foreign = !got ||
			     memcmp(header->magic, FILE_MAGIC, MIN((size_t)got, sizeof(header->magic)));
	if (reader->is_foreign)
		return refuse(reader, got ? "it is not a file that segcache saved" : "it is empty");
	return judge_header(reader, got == sizeof(*header));
}

/* The buffer grows as the bytes come, so that a size which is only claimed costs nothing. */
static bool take_records(struct reader *reader)
{
	size_t done = 0;

	while (done < reader->size) {
		size_t step;

		if (done == reader->room) {
			reader->room = MAX(MIN(2 * done, reader->size), BLOCK_SIZE);
			reader->records = must(realloc(reader->records, reader->room));
		}
		step = MIN(reader->room, reader->size) - done;
		if (!take(reader, reader->records + done, step))
			return false;
		done += step;
	}
	return true;
}

static bool records_are_valid(struct reader *reader)
{
	uint32_t at = 0;

	for (reader->count = 0; at < reader->size; reader->count++) {
		struct segcache_record *record = (void *)reader->records + at;

		if (reader->size - at < sizeof(*record))
			return false;
		swap_record(record);
		if (!record->key_len || record->key_len > SEGCACHE_KEY_MAX || record->reserved ||
		    record->flags & ~RECORD_FLAGS || record_size(record) > reader->size - at)
			return false;
		at += record_size(record);
	}
	return true;
}

static bool take_block(struct reader *reader, uint64_t *previous)
{
	uint64_t offset = reader->offset;
	struct block_header block;

	if (!take(reader, &block, sizeof(block)))
		return false;
	if (block_checksum(&block, reader->header.checksum, offset) != le64toh(block.checksum))
		return bad_block(reader, offset, "has the wrong checksum");
	reader->size = le32toh(block.size);
	reader->rank = le32toh(block.rank);
	*previous = le64toh(block.previous);
	if (reader->size > BLOCK_SIZE_MAX || reader->rank >= RANKS || *previous >= offset)
		return bad_block(reader, offset, "has an impossible header");

	if (!take_records(reader))
		return false;
	if (XXH64(reader->records, reader->size, 0) != le64toh(block.records_checksum))
		return bad_block(reader, offset, "has items with the wrong checksum");
	return records_are_valid(reader) || bad_block(reader, offset, "has a malformed item");
}

bool reader_next(struct reader *reader)
{
	uint64_t offset = reader->offset, previous;
	char more;

	if (!take_block(reader, &previous))
		return false;
	if (!reader->size) {
		if (take_some(reader, &more, 1) > 0)
			bad_block(reader, offset, "is the last, but more follows");
		return false;
	}
	if (previous != reader->last[reader->rank])
		return bad_block(reader, offset, "is out of order");
	reader->last[reader->rank] = offset;
	return true;
}

bool reader_next_best(struct reader *reader)
{
	for (unsigned int rank = 0; rank < RANKS; rank++) {
		if (!reader->last[rank])
			continue;
		reader->offset = reader->last[rank];
		if (lseek(reader->fd, reader->start + reader->offset, SEEK_SET) < 0)
			return refuse(reader, "it cannot be read: %m");
		return take_block(reader, &reader->last[rank]);
	}
	return false;
}

void reader_close(struct reader *reader)
{
	free(reader->records);
}
