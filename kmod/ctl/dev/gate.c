// SPDX-License-Identifier: GPL-2.0
/* The ioctls of uapi/segcache_gate.h. A pause withdraws gate handles with all the others. */
#include <linux/ctype.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/uaccess.h>

#include "base/memory.h"
#include "ctl/parts.h"
#include "net/listen/adopt.h"
#include "uapi/segcache_gate.h"

/* A longer value would not be whole in the input when it is compared. */
static_assert(SEGCACHE_LOGIN_MAX < SC_CHUNK_MAX);

static bool is_user_name(const char *name, size_t size)
{
	size_t len = strnlen(name, size), i;

	for (i = 0; i < len; i++)
		if (isascii(name[i]) && iscntrl(name[i]))
			return false;
	return len < size;
}

static long ioctl_adopt(struct sc_instance *instance, void __user *user)
{
	struct segcache_adopt request;
	char *login;
	int err;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.flags & ~SEGCACHE_ADOPT_NOTLS || sc_reserved_is_set(request) ||
	    !is_user_name(request.user, sizeof(request.user)) ||
	    request.login_len > SEGCACHE_LOGIN_MAX || !request.login != !request.login_len)
		return -EINVAL;
	login = kmalloc(request.login_len, SC_GFP_CLIENT);
	if (!login)
		return -ENOMEM;
	if (copy_from_user(login, u64_to_user_ptr(request.login), request.login_len))
		err = -EFAULT;
	else
		err = sc_adopt(&instance->server->listeners, &request, login);
	kfree_sensitive(login);
	return err;
}

static long ioctl_count(struct sc_cache *cache, void __user *user)
{
	struct segcache_gate_counts counts;

	if (copy_from_user(&counts, user, sizeof(counts)))
		return -EFAULT;
	if (sc_reserved_is_set(counts))
		return -EINVAL;
	sc_count_add(cache, auth_cmds, counts.auth_cmds);
	sc_count_add(cache, auth_errors, counts.auth_errors);
	sc_count_add(cache, ssl_handshake_errors, counts.ssl_handshake_errors);
	sc_count_add(cache, rejected_connections, counts.rejected_connections);
	if (counts.certificates_loaded)
		WRITE_ONCE(cache->certificates_at, sc_clock_now(&cache->env->clock));
	return 0;
}

static long gate_ioctl(struct sc_instance *instance, struct file *file, unsigned int cmd,
		       unsigned long arg)
{
	if (cmd == SEGCACHE_IOC_ADOPT)
		return ioctl_adopt(instance, (void __user *)arg);
	if (cmd == SEGCACHE_IOC_COUNT)
		return ioctl_count(instance->cache, (void __user *)arg);
	return -ENOTTY;
}

static void gate_release(struct sc_instance *instance)
{
	atomic_long_dec(sc_gauge(instance->cache, gates));
}

void sc_gate_prepare(struct sc_instance *instance)
{
	instance->gate_handles = (struct sc_handle_kind){ instance, gate_ioctl, gate_release };
}

long sc_gate_open(struct sc_instance *instance)
{
	struct sc_error unused;
	int ret;

	/* A pause would release the handle before it has been given its kind. */
	ret = sc_pause_forbid(instance, &unused);
	if (ret)
		return ret;
	atomic_long_inc(sc_gauge(instance->cache, gates));
	ret = sc_handle_open(&instance->gate_handles, O_RDWR);
	if (ret < 0)
		gate_release(instance);
	sc_pause_allow(instance);
	return ret;
}
