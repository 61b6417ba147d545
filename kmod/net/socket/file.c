// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <linux/mount.h>
#include <linux/namei.h>
#include <linux/security.h>
#include <net/af_unix.h>

#include "compat.h"
#include "net/socket/file.h"

/* This goes by dentry and not by name, so it cannot hit a file that took the name since. */
static int unlink_path(const struct path *path)
{
	struct dentry *parent;
	int err;

	/* Its parent would be the directory that it was mounted from. */
	if (path->dentry == path->mnt->mnt_root)
		return -EBUSY;
	err = mnt_want_write(path->mnt);
	if (err)
		return err;
	parent = dget_parent(path->dentry);
	inode_lock_nested(d_inode(parent), I_MUTEX_PARENT);
	if (path->dentry->d_parent == parent && !d_unhashed(path->dentry)) {
		const struct path directory = { .mnt = path->mnt, .dentry = parent };

		/* With one reference it would lose its inode, which sock_diag reads for anyone. */
		dget(path->dentry);
		/* vfs_unlink() leaves the path-based security modules to its caller. */
		err = security_path_unlink(&directory, path->dentry) ?:
		      vfs_unlink(sc_mnt_idmap(path->mnt), d_inode(parent), path->dentry, NULL);
		dput(path->dentry);
	}
	inode_unlock(d_inode(parent));
	dput(parent);
	mnt_drop_write(path->mnt);
	return err;
}

static int chmod_path(const struct path *path, umode_t mode)
{
	struct iattr attr = { .ia_valid = ATTR_MODE | ATTR_CTIME, .ia_mode = S_IFSOCK | mode };
	int err;

	err = mnt_want_write(path->mnt);
	if (err)
		return err;
	inode_lock(d_inode(path->dentry));
	err = notify_change(sc_mnt_idmap(path->mnt), path->dentry, &attr, NULL);
	inode_unlock(d_inode(path->dentry));
	mnt_drop_write(path->mnt);
	return err;
}

/* Returns 0 if nobody listens there. */
static int check_abandoned(union sc_address *address)
{
	struct socket *probe;
	int err;

	err = sock_create_kern(&init_net, AF_UNIX, SOCK_STREAM, 0, &probe);
	if (err)
		return err;
	err = kernel_connect(probe, sc_sockaddr(address), sc_address_size(address), O_NONBLOCK);
	sock_release(probe);
	if (err == -ECONNREFUSED)
		return 0;
	return err == -ENOMEM ? err : -EADDRINUSE;
}

static int remove_if_abandoned(union sc_address *address)
{
	struct path path;
	int err;

	err = kern_path(address->local.sun_path, 0, &path);
	if (err)
		return err == -ENOENT ? 0 : err;
	if (!S_ISSOCK(d_inode(path.dentry)->i_mode))
		err = -ENOTSOCK;
	else
		err = check_abandoned(address) ?: unlink_path(&path);
	path_put(&path);
	return err;
}

int sc_socket_file_bind(struct socket *sock, union sc_address *address, umode_t mode)
{
	int err;

	err = remove_if_abandoned(address);
	if (err)
		return err;
	err = kernel_bind(sock, sc_sockaddr(address), sc_address_size(address));
	if (err)
		return err;
	/* Nobody can connect under the interim mode, because the socket does not listen yet. */
	return chmod_path(&unix_sk(sock->sk)->path, mode);
}

void sc_socket_file_remove(struct socket *sock)
{
	if (sock->sk->sk_family == AF_UNIX && unix_sk(sock->sk)->path.dentry)
		unlink_path(&unix_sk(sock->sk)->path);
}
