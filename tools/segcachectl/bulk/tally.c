// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "bulk/tally.h"
#include "lib/output.h"

#define PROGRESS_INTERVAL	0.2
#define CLEAR_LINE		"\033[K"

static const struct {
	const char *member;
	const char *words;
} reasons[SKIP_REASONS] = {
	[SKIP_EXPIRED] = { "expired", "expired" },
	[SKIP_PRESENT] = { "present", "already present" },
	[SKIP_TOO_LARGE] = { "too_large", "too large" },
	[SKIP_NO_ROOM] = { "no_room", "without room" },
};

static double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

struct tally tally_begin(void)
{
	return (struct tally){ .began = seconds_now(), .on_terminal = isatty(STDERR_FILENO) };
}

uint64_t tally_seen(const struct tally *tally)
{
	uint64_t seen = tally->items;

	for (int reason = 0; reason < SKIP_REASONS; reason++)
		seen += tally->skipped[reason];
	return seen;
}

/* The cursor goes back to the start of the line, so that any message writes over it. */
void tally_progress(struct tally *tally, const char *doing, uint64_t done, uint64_t total)
{
	if (!tally->on_terminal || seconds_now() < tally->shown + PROGRESS_INTERVAL)
		return;
	tally->shown = seconds_now();
	fprintf(stderr, CLEAR_LINE "%s: %" PRIu64 " items, %.0f%%\r", doing, done,
		done < total ? 100.0 * done / total : 100);
}

static char *as_json(const struct tally *tally, double seconds)
{
	json_object *report = must(json_object_new_object());
	char *line;

	put_number(report, "items", tally->items);
	put_number(report, "bytes", tally->bytes);
	put_number(report, "skipped", tally_seen(tally) - tally->items);
	put(report, "seconds", quotient(seconds, 1));
	for (int reason = 0; reason < SKIP_REASONS; reason++)
		put_number(report, reasons[reason].member, tally->skipped[reason]);
	line = must(strdup(json_object_to_json_string_ext(report, JSON_C_TO_STRING_PLAIN)));
	json_object_put(report);
	return line;
}

static char *as_text(const struct tally *tally, const char *deed, double seconds)
{
	char *why = must(strdup(""));

	for (int reason = 0; reason < SKIP_REASONS; reason++)
		if (tally->skipped[reason])
			append(&why, ", ", format("%" PRIu64 " %s", tally->skipped[reason],
						  reasons[reason].words));
	return format("%s %" PRIu64 " item%s, %" PRIu64 " bytes, %" PRIu64 " skipped%s, in %.2f seconds",
		      deed, tally->items, tally->items == 1 ? "" : "s", tally->bytes,
		      tally_seen(tally) - tally->items, *why ? format(" (%s)", why) : "", seconds);
}

void tally_report(const struct tally *tally, const char *deed, FILE *to)
{
	double seconds = seconds_now() - tally->began;

	if (tally->shown)
		fputs(CLEAR_LINE, stderr);
	fprintf(to, "%s\n", output_json ? as_json(tally, seconds) : as_text(tally, deed, seconds));
}
