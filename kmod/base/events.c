// SPDX-License-Identifier: GPL-2.0
#include <linux/rcupdate.h>

#include "base/events.h"

void sc_observe(struct sc_env *env, const struct sc_observer *observer)
{
	bool had_one = rcu_access_pointer(env->observer);

	rcu_assign_pointer(env->observer, observer);
	if (had_one && !observer)
		synchronize_rcu();
}

bool sc_event_wanted(struct sc_env *env)
{
	const struct sc_observer *observer;
	bool wanted;

	rcu_read_lock();
	observer = rcu_dereference(env->observer);
	wanted = observer && observer->wanted();
	rcu_read_unlock();
	return wanted;
}

void sc_event_send(struct sc_env *env, const struct sc_event *event)
{
	const struct sc_observer *observer;

	rcu_read_lock();
	observer = rcu_dereference(env->observer);
	if (observer)
		observer->notify(observer, event);
	rcu_read_unlock();
}
