// SPDX-License-Identifier: GPL-2.0
/*
 * The ioctls of uapi/segcache.h, on a device or a handle. All state of one is on its caller's
 * stack, so threads that share a descriptor share nothing here.
 */
#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/nsproxy.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "ctl/dev/call.h"
#include "ctl/parts.h"
#include "uapi/segcache_gate.h"

/* As many as the stack has room for. */
#define GROUP_OPS	8

static_assert(GROUP_OPS <= SC_KEY_BATCH);
static_assert(sizeof_field(struct segcache_info, name) > SEGCACHE_NAME_MAX);

/**
 * struct group - the operations of a batch that are prepared together
 * @ops: their copies; result.status holds what preparing each gave
 * @keys: their keys
 * @key_bytes: the keys' bytes, packed; long keys make the group smaller
 */
struct group {
	struct segcache_op ops[GROUP_OPS];
	struct sc_key keys[GROUP_OPS];
	char key_bytes[2 * SC_KEY_MAX];
};

/*
 * Run @op, unless preparing it gave an error in @status, and write its result.
 * Returns false if that cannot be written, which is tried before any change.
 */
static bool complete_op(struct sc_call *call, const struct segcache_op *op,
			const struct sc_key *key, int *status, struct segcache_op __user *user)
{
	struct segcache_result result = {};

	if (!*status) {
		if (sc_op_changes_cache(op) &&
		    fault_in_writeable((char __user *)&user->result, sizeof(result)))
			return false;
		*status = sc_call_run(call, op, key, &result);
	}
	result.status = *status;
	return !copy_to_user(&user->result, &result, sizeof(result));
}

static noinline_for_stack long ioctl_single(struct sc_call *call, unsigned int opcode,
					    struct segcache_op __user *user)
{
	char key_bytes[SC_KEY_MAX];
	struct segcache_op op;
	struct sc_key key;
	int status = -EINVAL;

	if (copy_from_user(&op, user, offsetof(struct segcache_op, result)))
		return -EFAULT;
	if (!op.opcode || op.opcode == opcode) {
		op.opcode = opcode;
		status = sc_call_prepare(call, &op, &key, key_bytes);
	}
	if (!status)
		sc_key_init(call->cache, &key, key_bytes, op.key_len);
	return complete_op(call, &op, &key, &status, user) ? status : -EFAULT;
}

/* Returns how many of the next @count operations are in @group; 0 if none can be read. */
static unsigned int prepare_group(struct sc_call *call, struct group *group,
				  const struct segcache_op __user *user, unsigned int count)
{
	size_t used = 0;
	unsigned int i;

	count = min_t(unsigned int, count, GROUP_OPS);
	/* A copy that faults may stop well before the bad page, as on arm64. So go singly then. */
	if (copy_from_user(group->ops, user, count * sizeof(*user)))
		count = copy_from_user(group->ops, user, sizeof(*user)) ? 0 : 1;
	for (i = 0; i < count && used + SC_KEY_MAX <= sizeof(group->key_bytes); i++) {
		struct segcache_op *op = &group->ops[i];

		op->result.status = sc_call_prepare(call, op, &group->keys[i],
						    group->key_bytes + used);
		if (!op->result.status)
			used += op->key_len;
	}
	sc_keys_init(call->cache, group->keys, i);
	return i;
}

static noinline_for_stack long run_batch(struct sc_call *call, struct segcache_op __user *user,
					 unsigned int total)
{
	unsigned int done = 0, count, i;
	struct group group;

	while (done < total) {
		count = prepare_group(call, &group, user + done, total - done);
		for (i = 0; i < count; i++, done++) {
			struct segcache_op *op = &group.ops[i];

			if (fatal_signal_pending(current))
				return done ?: (long)-EINTR;
			if (!complete_op(call, op, &group.keys[i], &op->result.status, user + done))
				break;
		}
		if (!count || i < count)
			return done ?: (long)-EFAULT;
		cond_resched();
	}
	return done;
}

static long ioctl_batch(struct sc_call *call, const struct segcache_batch __user *user)
{
	struct segcache_batch batch;

	if (copy_from_user(&batch, user, sizeof(batch)))
		return -EFAULT;
	if (batch.flags || batch.reserved || batch.count > SEGCACHE_BATCH_MAX ||
	    batch.op_size != sizeof(struct segcache_op))
		return -EINVAL;
	return run_batch(call, u64_to_user_ptr(batch.ops), batch.count);
}

static long ioctl_info(struct sc_cache *cache, struct segcache_info __user *user)
{
	struct segcache_info info = {
		.abi_version = SEGCACHE_ABI_VERSION,
		.key_max = SEGCACHE_KEY_MAX,
		.batch_max = SEGCACHE_BATCH_MAX,
		.item_size_max = sc_setting(cache, item_size_max),
	};

	strscpy(info.name, cache->env->name, sizeof(info.name));
	return copy_to_user(user, &info, sizeof(info)) ? -EFAULT : 0;
}

static noinline_for_stack long ioctl_address(struct sc_server *server,
					     struct segcache_address __user *user)
{
	struct segcache_address request;
	union sc_address address;

	static_assert(sizeof(address) == sizeof(request.sockaddr));
	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.reserved)
		return -EINVAL;
	if (!sc_listeners_address(&server->listeners, current->nsproxy->net_ns, request.index,
				  &address))
		return -ENOENT;
	return copy_to_user(user->sockaddr, &address, sizeof(address)) ? -EFAULT : 0;
}

static long ioctl_flush(struct sc_instance *instance, struct sc_call *call,
			const struct segcache_flush __user *user)
{
	struct segcache_flush request;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.flags || request.reserved)
		return -EINVAL;
	if (!(call->mode & FMODE_WRITE))
		return -EBADF;
	if (!sc_setting(call->cache, flush_enabled))
		return -EPERM;
	sc_instance_flush(instance, "device", request.exptime);
	return 0;
}

/* The ioctls of the device and of its handles. */
static long common_ioctl(struct sc_instance *instance, struct file *file, unsigned int cmd,
			 unsigned long arg)
{
	void __user *user = (void __user *)arg;
	struct sc_call call;
	long ret;

	sc_call_begin(&call, instance->cache, file->f_mode);
	switch (cmd) {
	case SEGCACHE_IOC_GET ... SEGCACHE_IOC_DECR:
		ret = ioctl_single(&call, _IOC_NR(cmd), user);
		break;
	case SEGCACHE_IOC_BATCH:
		ret = ioctl_batch(&call, user);
		break;
	case SEGCACHE_IOC_INFO:
		ret = ioctl_info(call.cache, user);
		break;
	case SEGCACHE_IOC_HANDLE:
		ret = arg ? -EINVAL :
			    sc_handle_open(&instance->item_handles, file->f_flags & O_ACCMODE);
		break;
	case SEGCACHE_IOC_FLUSH:
		ret = ioctl_flush(instance, &call, user);
		break;
	case SEGCACHE_IOC_ADDRESS:
		ret = ioctl_address(instance->server, user);
		break;
	default:
		ret = -ENOTTY;
	}
	sc_call_end(&call);
	return ret;
}

void sc_device_prepare(struct sc_instance *instance)
{
	instance->item_handles = (struct sc_handle_kind){ instance, common_ioctl };
	sc_gate_prepare(instance);
}

int sc_device_check_admin(const struct file *file)
{
	if (!capable(CAP_NET_ADMIN))
		return -EPERM;
	return ~file->f_mode & (FMODE_READ | FMODE_WRITE) ? -EBADF : 0;
}

/* A pause waits for the ioctls on handles, so those for administrators cannot be among them. */
long sc_device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct sc_instance *instance = file->private_data;
	long ret = common_ioctl(instance, file, cmd, arg);

	if (likely(ret != -ENOTTY))
		return ret;
	if (cmd == SEGCACHE_IOC_GATE)
		return sc_device_check_admin(file) ?: arg ? -EINVAL : sc_gate_open(instance);
	return sc_bulk_ioctl(instance, file, cmd, arg);
}
