/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The saved file, which Documentation/saved-file.rst describes: a header, blocks of
 * records, and an empty block. Every release reads all earlier versions, so nothing
 * here may change. Numbers in the file are little-endian.
 */
#ifndef SEGCACHECTL_LAYOUT_H
#define SEGCACHECTL_LAYOUT_H

#include <endian.h>
#include <xxhash.h>

#include "lib/util.h"
#include "uapi/segcache_bulk.h"

#define FILE_MAGIC		"\x89SGC\r\n\x1a\n"
#define FILE_VERSION		1

/* It was written by stop, for the next start alone. */
#define FILE_FLAG_ONCE		(1U << 0)

/* Items are sorted into ranks, of which 0 has the most valuable. */
#define RANKS			32

/* A block is full at this size, unless it holds a single record. */
#define BLOCK_SIZE		(256 << 10)
#define BLOCK_SIZE_MAX		SEGCACHE_RECORD_SIZE(SEGCACHE_KEY_MAX, SZ_1G)

#define RECORD_FLAGS		0x3f

/**
 * struct file_header - the start of the file
 * @magic: FILE_MAGIC
 * @version: FILE_VERSION
 * @flags: FILE_FLAG_*
 * @saved_at: the Unix time at which the save began
 * @booted_at: that time less the seconds since boot
 * @boot_id: the kernel's name for that boot, or zeroes
 * @outline: the cache at that time; the first fields of struct segcache_outline
 * @checksum: of the bytes before it
 */
struct file_header {
	char magic[8];
	uint32_t version;
	uint32_t flags;
	int64_t saved_at;
	int64_t booted_at;
	uint8_t boot_id[16];
	struct {
		uint64_t items;
		uint64_t used_bytes;
		uint64_t cas;
		int64_t flush_at;
	} outline;
	uint64_t checksum;
};

/**
 * struct block_header - the start of a block
 * @size: of the records that follow; 0 in the last block
 * @rank: theirs
 * @previous: the offset of the last block of that rank before this one, or 0
 * @records_checksum: of the records
 * @checksum: of the bytes before it; see block_checksum()
 */
struct block_header {
	uint32_t size;
	uint32_t rank;
	uint64_t previous;
	uint64_t records_checksum;
	uint64_t checksum;
};

_Static_assert(sizeof(struct file_header) == 88 && sizeof(struct block_header) == 32 &&
	       sizeof(struct segcache_record) == 32, "the layout is fixed");

/* The part of a cache's bytes that ranks 0 to @rank are meant to hold. The best are the finest. */
static inline double share_through(unsigned int rank)
{
	return (rank + 1.0) * (rank + 1) / (RANKS * RANKS);
}

/* These two take a header in the file's byte order. */
static inline uint64_t header_checksum(const struct file_header *header)
{
	return XXH64(header, offsetof(struct file_header, checksum), 0);
}

/* The seed ties a block to its file and to its place, so none can be lost, moved or borrowed. */
static inline uint64_t block_checksum(const struct block_header *block, uint64_t file_checksum,
				      uint64_t offset)
{
	return XXH64(block, offsetof(struct block_header, checksum), file_checksum + offset);
}

/* These turn the host's byte order into the file's, or back. */
static inline void swap_header(struct file_header *header)
{
	header->version = htole32(header->version);
	header->flags = htole32(header->flags);
	header->saved_at = htole64(header->saved_at);
	header->booted_at = htole64(header->booted_at);
	header->outline.items = htole64(header->outline.items);
	header->outline.used_bytes = htole64(header->outline.used_bytes);
	header->outline.cas = htole64(header->outline.cas);
	header->outline.flush_at = htole64(header->outline.flush_at);
	header->checksum = htole64(header->checksum);
}

static inline void swap_record(struct segcache_record *record)
{
	record->value_len = htole32(record->value_len);
	record->item_flags = htole32(record->item_flags);
	record->expires = htole64(record->expires);
	record->cas = htole64(record->cas);
	record->used_at = htole32(record->used_at);
	record->flags = htole16(record->flags);
}

static inline uint64_t record_size(const struct segcache_record *record)
{
	return SEGCACHE_RECORD_SIZE(record->key_len, record->value_len);
}

/* Let @record be each of the whole records, in the host's byte order, in @size bytes. */
#define for_each_record(record, records, size)							\
	for (struct segcache_record *record = (void *)(records);				\
	     (char *)record < (char *)(records) + (size);					\
	     record = (void *)record + record_size(record))

#endif
