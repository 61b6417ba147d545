// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping every client out while a cache is saved or restored. Each way in is shut and
 * then waited for, so no request has to ask whether the cache is paused.
 */
#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/rwsem.h>
#include <linux/spinlock.h>

#include "cache/cache.h"
#include "ctl/netlink/delete.h"
#include "ctl/parts.h"
#include "net/server.h"

/* Write-held to pause or resume, and read-held by what must not happen during a pause. */
static DECLARE_RWSEM(pause_lock);

/* Guards the count. The setting "paused" changes only under both locks. */
static DEFINE_SPINLOCK(opens_lock);
static unsigned int device_opens;

static bool is_paused(void)
{
	return sc_setting(sc_ctl.cache, paused);
}

int sc_pause_admit_open(const struct file *file)
{
	bool has_pass = (file->f_flags & O_EXCL) && capable(CAP_NET_ADMIN);
	int err = 0;

	spin_lock(&opens_lock);
	if (is_paused() && !has_pass)
		err = -ENXIO;
	else if (is_paused() && device_opens)
		err = -EBUSY;
	else
		device_opens++;
	spin_unlock(&opens_lock);
	return err;
}

void sc_pause_note_close(void)
{
	spin_lock(&opens_lock);
	device_opens--;
	spin_unlock(&opens_lock);
}

/* An open device cannot be withdrawn, so there must be none but the caller's. */
static bool set_paused(bool paused)
{
	bool allowed;

	lockdep_assert_held_write(&pause_lock);
	spin_lock(&opens_lock);
	allowed = !paused || device_opens == 1;
	if (allowed)
		WRITE_ONCE(sc_ctl.cache->env->settings.paused, paused);
	spin_unlock(&opens_lock);
	return allowed;
}

int sc_pause(void)
{
	int err = 0;

	if (down_write_killable(&pause_lock))
		return -EINTR;
	if (set_paused(true)) {
		/* These two can take long, so network clients are served until they are done. */
		sc_handles_withdraw();
		sc_nl_finish_deletions();
		sc_server_pause(sc_ctl.server);
		pr_info("paused\n");
	} else {
		err = -EBUSY;
	}
	up_write(&pause_lock);
	return err;
}

static int reopen_doors(void)
{
	int err = sc_handles_offer() ?: sc_server_resume(sc_ctl.server);

	if (err)
		sc_handles_withdraw();
	else
		set_paused(false);
	return err;
}

int sc_resume(void)
{
	int err;

	if (down_write_killable(&pause_lock))
		return -EINTR;
	err = is_paused() ? reopen_doors() : 0;
	up_write(&pause_lock);
	return err;
}

/* The caller holds generic netlink's lock, and a pause or a resume can take any time. */
int sc_pause_forbid(struct sc_error *error)
{
	if (down_read_trylock(&pause_lock)) {
		if (!is_paused())
			return 0;
		up_read(&pause_lock);
	}
	return sc_refuse(error, -EBUSY, "the cache is paused, to be saved or restored");
}

void sc_pause_allow(void)
{
	up_read(&pause_lock);
}
