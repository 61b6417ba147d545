// SPDX-License-Identifier: GPL-2.0
/*
 * The reader of saved files. No fuzzer gets past a checksum, so if the input's first byte is
 * even, every checksum is taken to be 0. The rest of the input is the file.
 */
#include "bulk/reader.h"
#include "input.h"

static bool with_checksums;

XXH64_hash_t __wrap_XXH64(const void *bytes, size_t len, XXH64_hash_t seed)
{
	assert(!__asan_region_is_poisoned((void *)bytes, len));
	return with_checksums ? __real_XXH64(bytes, len, seed) : 0;
}

static uint64_t items_in_block(struct reader *reader)
{
	assert(reader->rank < RANKS && reader->count);
	assert(count_records(reader->records, reader->size) == reader->count);
	return reader->count;
}

/* A file that passes once must give the same items again, in the order of their ranks. */
static bool is_accepted(int fd)
{
	uint64_t items = 0, again = 0;
	unsigned int rank = 0;
	struct reader reader;
	bool accepted;

	lseek(fd, 0, SEEK_SET);
	if (reader_open(&reader, fd)) {
		while (reader_next(&reader))
			items += items_in_block(&reader);
	} else {
		assert(*reader.fault);
	}
	accepted = !*reader.fault;
	while (accepted && reader_next_best(&reader)) {
		assert(reader.rank >= rank);
		rank = reader.rank;
		again += items_in_block(&reader);
	}
	assert(!accepted || (again == items && !*reader.fault));
	reader_close(&reader);
	return accepted;
}

static void every_change_is_refused(int fd, const uint8_t *data, size_t size)
{
	for (size_t at = 0; at < size; at++) {
		uint8_t changed = data[at] ^ 1 << at % 8;

		assert(pwrite(fd, &changed, 1, at) == 1 && !is_accepted(fd));
		assert(pwrite(fd, data + at, 1, at) == 1);
	}
	assert(pwrite(fd, "", 1, size) == 1 && !is_accepted(fd));
	while (size--)
		assert(!ftruncate(fd, size) && !is_accepted(fd));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static uint64_t last_swept;
	int fd;

	if (!size)
		return 0;
	with_checksums = *data++ % 2;
	fd = file_of(data, --size);
	if (is_accepted(fd) && with_checksums && last_swept != XXH64(data, size, 0)) {
		last_swept = XXH64(data, size, 0);
		every_change_is_refused(fd, data, size);
	}
	close(fd);
	return 0;
}
