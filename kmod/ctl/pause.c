// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping every client out while a cache is saved or restored. Each way in is shut and
 * then waited for, so no request has to ask whether the cache is paused.
 */
#include <linux/capability.h>
#include <linux/fs.h>

#include "ctl/netlink/delete.h"
#include "ctl/parts.h"

static bool is_paused(const struct sc_instance *instance)
{
	return sc_setting(instance->cache, paused);
}

void sc_pause_init(struct sc_instance *instance)
{
	init_rwsem(&instance->pause.lock);
	spin_lock_init(&instance->pause.opens_lock);
	instance->pause.opens = 1;
}

int sc_pause_admit_open(struct sc_instance *instance, const struct file *file)
{
	bool has_pass = (file->f_flags & O_EXCL) && capable(CAP_NET_ADMIN);
	struct sc_pause *pause = &instance->pause;
	int err = 0;

	spin_lock(&pause->opens_lock);
	if (is_paused(instance) && !has_pass)
		err = -ENXIO;
	else if (is_paused(instance) && pause->opens)
		err = -EBUSY;
	else
		pause->opens++;
	spin_unlock(&pause->opens_lock);
	return err;
}

/* The last open stays counted, so that no other comes before the end. */
bool sc_pause_admit_close(struct sc_instance *instance)
{
	struct sc_pause *pause = &instance->pause;
	bool goes_on;

	spin_lock(&pause->opens_lock);
	goes_on = !pause->is_last;
	pause->opens -= goes_on;
	spin_unlock(&pause->opens_lock);
	return goes_on;
}

/* An open device cannot be withdrawn, so there must be none but the caller's. */
static bool set_paused(struct sc_instance *instance, bool paused, bool is_last)
{
	struct sc_pause *pause = &instance->pause;
	bool allowed;

	lockdep_assert_held_write(&pause->lock);
	spin_lock(&pause->opens_lock);
	allowed = !paused || pause->opens == 1;
	if (allowed) {
		WRITE_ONCE(instance->cache->env->settings.paused, paused);
		pause->is_last |= is_last;
	}
	spin_unlock(&pause->opens_lock);
	return allowed;
}

int sc_pause(struct sc_instance *instance, bool is_last)
{
	int err = 0;

	if (down_write_killable(&instance->pause.lock))
		return -EINTR;
	if (set_paused(instance, true, is_last)) {
		/* These two can take long, so network clients are served until they are done. */
		sc_handles_withdraw(instance);
		sc_nl_finish_deletions(instance);
		sc_server_pause(instance->server);
		if (!is_last)
			sc_log(info, instance->cache, "paused\n");
	} else {
		err = -EBUSY;
	}
	up_write(&instance->pause.lock);
	return err;
}

static int reopen_doors(struct sc_instance *instance)
{
	int err;

	if (instance->pause.is_last)
		return -ENXIO;
	err = sc_handles_offer(instance) ?: sc_server_resume(instance->server);
	if (err)
		sc_handles_withdraw(instance);
	else
		set_paused(instance, false, false);
	return err;
}

int sc_resume(struct sc_instance *instance)
{
	int err;

	if (down_write_killable(&instance->pause.lock))
		return -EINTR;
	err = is_paused(instance) ? reopen_doors(instance) : 0;
	up_write(&instance->pause.lock);
	return err;
}

/* The caller holds generic netlink's lock, and a pause or a resume can take any time. */
int sc_pause_forbid(struct sc_instance *instance, struct sc_error *error)
{
	if (down_read_trylock(&instance->pause.lock)) {
		if (!is_paused(instance))
			return 0;
		up_read(&instance->pause.lock);
	}
	return sc_refuse(error, -EBUSY, "the cache is paused, to be saved or restored");
}

void sc_pause_allow(struct sc_instance *instance)
{
	up_read(&instance->pause.lock);
}
