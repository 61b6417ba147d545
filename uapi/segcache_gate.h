/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * /dev/segcache: handing sockets to the module, which then serves them as its own.
 *
 * The rules of segcache.h on
 * layout and reserved fields hold here too.
 */
#ifndef _UAPI_SEGCACHE_GATE_H
#define _UAPI_SEGCACHE_GATE_H

#include "segcache.h"

/*
 * On the device, open for reading and writing (EBADF), with CAP_NET_ADMIN in the initial
 * user namespace (EPERM), and not during a pause (EBUSY). The argument is 0.
 *
 * Returns a gate handle: a descriptor, close-on-exec, that takes the two ioctls below and
 * no other. They need no privilege, so the holder can give up all of its own. A gate
 * handle does not keep the module loaded. After an unload or a pause it answers ENOTTY.
 */
#define SEGCACHE_IOC_GATE	_IO(SEGCACHE_IOC_TYPE, 0x60)

/* Take a TCP socket without TLS although the parameter ssl_enabled is set. */
#define SEGCACHE_ADOPT_NOTLS	(1 << 0)

/* The longest name of a user, with its NUL. */
#define SEGCACHE_USER_MAX	64

/* The longest value that can be a login. */
#define SEGCACHE_LOGIN_MAX	16383

/**
 * struct segcache_adopt - a socket to serve
 * @fd: a TCP or Unix stream socket, connected or listening, of any network namespace
 * @flags: SEGCACHE_ADOPT_*
 * @login: pointer to the value of the set by which @user logged in, or 0. A set of that
 *	value on this connection is answered as a login, and stores nothing. The module
 *	keeps only a hash of it.
 * @login_len: its length, up to SEGCACHE_LOGIN_MAX; or 0
 * @reserved: 0
 * @user: who has logged in on a connected socket, for reports; or empty. It ends with a
 *	NUL and has no control characters.
 */
struct segcache_adopt {
	__s32 fd;
	__u32 flags;
	__aligned_u64 login;
	__u32 login_len;
	__u32 reserved[3];
	char user[SEGCACHE_USER_MAX];
};

/*
 * Serve a socket. The caller should then close its descriptor: the module has its own
 * reference. Input that has not been read yet is served. Options that would disturb the
 * module are reset, and the file of a Unix socket is never removed.
 *
 * A connected TCP socket may have kernel TLS, with keys for both directions. The first
 * record that is not data then ends its input.
 *
 * EBADF, ENOTSOCK: @fd is no socket. EPROTONOSUPPORT: it is of another kind, or has an
 * upper layer other than TLS. ENOTCONN: it is neither connected nor listening. ENOKEY: TLS
 * lacks a key. EEXIST: the module has the socket, or a listener at its address, already.
 * EACCES: it lacks what the parameters demand. With ssl_enabled that is TLS or
 * SEGCACHE_ADOPT_NOTLS on a TCP socket; with auth_file or sasl it is @user, which no
 * listener can have (EINVAL). EMFILE: max_conns is reached, or for a listener there are
 * 1024 already. ENOMEM: memory is short. After these two a connected client has been told,
 * and its socket shut down.
 */
#define SEGCACHE_IOC_ADOPT	_IOW(SEGCACHE_IOC_TYPE, 0x61, struct segcache_adopt)

/**
 * struct segcache_gate_counts - what to add to the figures of the same names
 * @auth_cmds: logins tried
 * @auth_errors: those that failed
 * @ssl_handshake_errors: TLS handshakes that failed
 * @rejected_connections: clients that were turned away for want of room or time
 * @certificates_loaded: no figure; if it is not 0, time_since_server_cert_refresh starts
 *	again.
 * @reserved: 0
 */
struct segcache_gate_counts {
	__u32 auth_cmds;
	__u32 auth_errors;
	__u32 ssl_handshake_errors;
	__u32 rejected_connections;
	__u32 certificates_loaded;
	__u32 reserved[3];
};

#define SEGCACHE_IOC_COUNT	_IOW(SEGCACHE_IOC_TYPE, 0x62, struct segcache_gate_counts)

#endif
