/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the C suites share. Functions that return int give 0, or a file
 * descriptor, for success and a negative errno for failure.
 */
#ifndef SEGCACHE_TESTLIB_H
#define SEGCACHE_TESTLIB_H

#include <stdbool.h>
#include <stddef.h>
#include <unistd.h>

/* Seconds before a wait fails: within the harness's 30 for a whole test. */
#define PATIENCE 25

/* Poll until @condition holds or PATIENCE runs out, and yield whether it held. */
#define WAIT_UNTIL(condition) ({						\
	double deadline_ = now_seconds() + PATIENCE;				\
	bool held_;								\
										\
	while (!(held_ = (condition)) && now_seconds() < deadline_)		\
		usleep(50 * 1000);						\
	held_;									\
})

double now_seconds(void);
unsigned int test_seed(void);

/* Seconds for which a suite's long form is to run; 0 asks for the quick form. */
unsigned int test_duration(void);

/* @parameters is as for insmod: "memory_mb=8 port=0". */
int module_load(const char *parameters);
int module_unload(void);

/* The value comes back without its newline. */
int parameter_read(const char *name, char *value, size_t size);
int parameter_write(const char *name, const char *value);

/* Return a descriptor of what the kernel logs from now on. */
int kernel_log_mark(void);

/* Read on from @mark, and tell whether a line contained @text. */
bool kernel_log_contains(int mark, const char *text);

/* Connect to @port on 127.0.0.1. Reads and writes give up after PATIENCE. */
int client_connect(int port);
int client_send(int fd, const void *data, size_t length);
int client_receive(int fd, void *data, size_t length);

/* Read one line, and store it without its end. */
int client_line(int fd, char *line, size_t size);

/* Send @request and tell whether exactly @reply comes back; print it if not. */
bool client_expect(int fd, const char *request, const char *reply);

/* Return the number that `stats` gives for @name, or a negative errno. */
long long client_stat(int fd, const char *name);

#endif
