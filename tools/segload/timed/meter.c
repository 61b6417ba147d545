// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "commands.h"
#include "latency.h"
#include "meter.h"
#include "options.h"

static FILE *open_or_exit(const char *path)
{
	FILE *file = fopen(path, "r");

	if (!file)
		err(EXIT_FAILURE, "cannot read %s", path);
	return file;
}

/* A tickless kernel clocks its idle time, whereas the other times in /proc/stat are sampled. */
static uint64_t idle_ns(void)
{
	FILE *file = open_or_exit("/proc/uptime");
	double seconds;

	if (fscanf(file, "%*f %lf", &seconds) != 1)
		errx(EXIT_FAILURE, "cannot understand /proc/uptime");
	fclose(file);
	return seconds * 1e9;
}

static struct reading take_reading(void)
{
	struct reading reading = { .clock_ns = now_ns(), .busy_ns = -idle_ns() };
	FILE *file = open_or_exit("/proc/schedstat");
	char line[1024];
	uint64_t ran;

	while (fgets(line, sizeof(line), file)) {
		if (sscanf(line, "cpu%*u %*u %*u %*u %*u %*u %*u %" SCNu64, &ran) == 1) {
			reading.busy_ns += reading.clock_ns;
			reading.task_ns += ran;
		}
	}
	fclose(file);
	return reading;
}

/* Each byte that a client sends is answered with a reading. */
static void serve(int fd)
{
	char byte;

	while (recv(fd, &byte, 1, 0) == 1) {
		struct reading reading = take_reading();

		send(fd, &reading, sizeof(reading), MSG_NOSIGNAL);
	}
	close(fd);
}

void command_meter(void)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(options.port),
		.sin_addr.s_addr = htonl(options.any_address ? INADDR_ANY : INADDR_LOOPBACK),
	};
	int listener = socket(AF_INET, SOCK_STREAM, 0);
	int fd;

	if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(listener, 1))
		err(EXIT_FAILURE, "cannot listen on port %u", options.port);
	if (daemon(0, 0))
		err(EXIT_FAILURE, "cannot go into the background");
	while ((fd = accept(listener, NULL, NULL)) >= 0)
		serve(fd);
	err(EXIT_FAILURE, "cannot accept");
}

struct reading meter_read(int fd)
{
	struct reading reading;

	if (send(fd, "?", 1, MSG_NOSIGNAL) != 1 ||
	    recv(fd, &reading, sizeof(reading), MSG_WAITALL) != sizeof(reading))
		errx(EXIT_FAILURE, "the meter does not answer");
	return reading;
}

void meter_print(const struct reading *start, const struct reading *end)
{
	double elapsed = end->clock_ns - start->clock_ns;

	printf("\"meter_seconds\": %.6f, ", elapsed / 1e9);
	printf("\"busy_cpus\": %.6f, \"task_cpus\": %.6f, ",
	       (int64_t)(end->busy_ns - start->busy_ns) / elapsed,
	       (end->task_ns - start->task_ns) / elapsed);
}
