/* SPDX-License-Identifier: GPL-2.0 */
/* As much of memcached's binary protocol as a get takes. Numbers are big-endian. */
#ifndef SEGCACHECTL_BINARY_HEADER_H
#define SEGCACHECTL_BINARY_HEADER_H

#include <stdint.h>

#define BINARY_REQUEST		0x80
#define BINARY_REPLY		0x81
#define BINARY_GET		0x00
#define BINARY_NOT_FOUND	0x0001

struct binary_header {
	uint8_t magic;
	uint8_t opcode;
	uint16_t key_len;
	uint8_t extras_len;
	uint8_t data_type;
	uint16_t status;
	uint32_t body_len;
	uint32_t opaque;
	uint64_t cas;
};

#endif
