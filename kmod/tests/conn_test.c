// SPDX-License-Identifier: GPL-2.0
/* A connection's work, at a moment that is too short for a client to hit at will. */
#include <kunit/test.h>
#include <linux/hrtimer.h>

#include "net/conn/owner.h"

/**
 * struct doomed_conn - a connection whose turn only says that it ran
 * @conn: the connection
 * @all: its set
 * @cancel_ends: clears the work's pending bit, in an interrupt since the owner spins for that
 * @ran: completed by the turn
 */
struct doomed_conn {
	struct sc_conn conn;
	struct sc_conns all;
	struct hrtimer cancel_ends;
	struct completion ran;
};

static void note_turn(struct work_struct *work)
{
	complete(&container_of(work, struct doomed_conn, conn.work.work)->ran);
}

static enum hrtimer_restart end_cancel(struct hrtimer *timer)
{
	struct doomed_conn *doomed = container_of(timer, struct doomed_conn, cancel_ends);

	clear_bit(WORK_STRUCT_PENDING_BIT, work_data_bits(&doomed->conn.work.work));
	return HRTIMER_NORESTART;
}

/* cancel_delayed_work() holds the pending bit of an idle work too. Here that takes longer. */
static void a_turn_that_is_queued_during_a_cancel_runs(struct kunit *test)
{
	struct doomed_conn *doomed = kunit_kzalloc(test, sizeof(*doomed), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, doomed);
	doomed->all.workers = system_wq;
	doomed->conn.all = &doomed->all;
	INIT_DELAYED_WORK(&doomed->conn.work, note_turn);
	init_completion(&doomed->ran);
	hrtimer_init(&doomed->cancel_ends, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
	doomed->cancel_ends.function = end_cancel;

	set_bit(WORK_STRUCT_PENDING_BIT, work_data_bits(&doomed->conn.work.work));
	hrtimer_start(&doomed->cancel_ends, ms_to_ktime(50), HRTIMER_MODE_REL_HARD);
	sc_conn_hand_over(&doomed->conn);
	KUNIT_EXPECT_NE(test, wait_for_completion_timeout(&doomed->ran, 20 * HZ), 0);

	hrtimer_cancel(&doomed->cancel_ends);
	cancel_delayed_work_sync(&doomed->conn.work);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_turn_that_is_queued_during_a_cancel_runs),
	{}
};

static struct kunit_suite conn_suite = {
	.name = "segcache_conn",
	.test_cases = cases,
};

kunit_test_suite(conn_suite);
