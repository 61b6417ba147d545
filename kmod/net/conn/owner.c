// SPDX-License-Identifier: GPL-2.0
#include "base/cpus.h"
#include "net/conn/owner.h"

/* Only one connection tries at a time, so a crowd that waits costs no more than one. */
#define RETRY_PERIOD	(HZ / 50)

/*
 * The owner's work is never pending, but the cancel in sc_conn_doom() sets that bit for a
 * moment even so. Queueing then fails, and the dearer mod_delayed_work_on() waits for it.
 */
void sc_conn_hand_over(struct sc_conn *conn)
{
	struct workqueue_struct *workers = conn->all->workers;
	int cpu;

	preempt_disable();
	cpu = sc_cpu_for_work(conn->endpoint.id);
	if (unlikely(!queue_work_on(cpu, workers, &conn->work.work)))
		mod_delayed_work_on(cpu, workers, &conn->work, 0);
	preempt_enable();
}

void sc_conn_park(struct sc_conn *conn)
{
	struct sc_conns *conns = conn->all;

	spin_lock(&conns->parked_lock);
	if (sc_conn_is_doomed(conn)) {
		mod_delayed_work(conns->control, &conn->work, 0);
	} else {
		list_add_tail(&conn->parked, &conns->parked);
		queue_delayed_work(conns->control, &conns->retry, RETRY_PERIOD);
	}
	spin_unlock(&conns->parked_lock);
}

/* Returns true if it was parked, which makes the caller its owner. */
static bool unpark(struct sc_conn *conn)
{
	bool was_parked;

	spin_lock(&conn->all->parked_lock);
	was_parked = !list_empty(&conn->parked);
	list_del_init(&conn->parked);
	spin_unlock(&conn->all->parked_lock);
	return was_parked;
}

void sc_unpark_next(struct sc_conns *conns)
{
	struct sc_conn *conn;

	spin_lock(&conns->parked_lock);
	conn = list_first_entry_or_null(&conns->parked, struct sc_conn, parked);
	if (conn) {
		list_del_init(&conn->parked);
		queue_delayed_work(conns->control, &conns->retry, RETRY_PERIOD);
	}
	spin_unlock(&conns->parked_lock);
	if (conn)
		sc_conn_hand_over(conn);
}

static void retry(struct work_struct *work)
{
	sc_unpark_next(container_of(to_delayed_work(work), struct sc_conns, retry));
}

void sc_parking_init(struct sc_conns *conns)
{
	spin_lock_init(&conns->parked_lock);
	INIT_LIST_HEAD(&conns->parked);
	INIT_DELAYED_WORK(&conns->retry, retry);
}

void sc_conn_doom(struct sc_conn *conn)
{
	lockdep_assert_held(&conn->all->table.lock);
	/*
	 * The workers may all be waiting for this connection's memory, so it must
	 * not queue behind them. To cancel its pending turn is to inherit it.
	 */
	if (sc_conn_raise(conn, SC_CONN_DOOMED) || unpark(conn) || cancel_delayed_work(&conn->work))
		queue_delayed_work(conn->all->control, &conn->work, 0);
}
