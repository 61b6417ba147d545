/* SPDX-License-Identifier: GPL-2.0 */
/* Copies long values between the cache's chunks and a caller's memory. */
#ifndef SC_CTL_DEV_TRANSFER_H
#define SC_CTL_DEV_TRANSFER_H

#include <linux/types.h>

struct sc_stream;

/**
 * sc_fault_in() - make a caller's pages present, which can take any time
 * @user: the first byte
 * @len: the number of bytes
 * @writable: they are to be written, and may be zeroed now
 *
 * Return: 0, -EFAULT or -EINTR.
 */
int sc_fault_in(char __user *user, size_t len, bool writable);

/**
 * sc_transfer() - copy the rest of a pinned value out, or of an upload in
 * @stream: an open stream, which the caller still has to commit or close
 * @user: the caller's memory, best after sc_fault_in()
 *
 * An upload that runs out of memory ends early with 0, and its commit says so.
 *
 * Return: 0, -EFAULT, -EINTR, or -EBUSY if page faults stalled the copy.
 */
int sc_transfer(struct sc_stream *stream, char __user *user);

#endif
