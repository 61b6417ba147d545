/* SPDX-License-Identifier: GPL-2.0 */
/*
 * As much of the kernel as cache/ and proto/ use, for user space. The Makefile
 * puts this before every source file, and makes each <linux/...> header empty.
 */
#ifndef SHIM_KERNEL_H
#define SHIM_KERNEL_H

/* These also stand in for kmod/compat.h. */
#define SC_COMPAT_H

#include "base.h"
#include "machine.h"
#include "atomic.h"
#include "list.h"
#include "locks.h"
#include "memory.h"
#include "tasks.h"

#endif
