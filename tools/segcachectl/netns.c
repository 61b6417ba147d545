// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/nsfs.h>
#include <netdb.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "listeners.h"
#include "netns.h"
#include "uapi/segcache_gate.h"

#define OWN_NAMESPACE	"/proc/self/ns/net"
#define NOT_ROOT	"no permission to listen in another namespace; run this as root"

static int open_namespace(const char *path)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	if (fd < 0)
		die("cannot open %s: %m", path);
	if (ioctl(fd, NS_GET_NSTYPE) != CLONE_NEWNET)
		die("%s is not a network namespace, as /proc/PID/ns/net and /run/netns/NAME are",
		    path);
	return fd;
}

static uint64_t inode_of(const char *path)
{
	int fd = open_namespace(path);
	struct stat status;

	if (fstat(fd, &status))
		die("%s: %m", path);
	close(fd);
	return status.st_ino;
}

uint64_t netns_number(const char *path)
{
	uint64_t inode = inode_of(path);

	return inode == inode_of(OWN_NAMESPACE) ? 0 : inode;
}

static void enter(int namespace)
{
	if (setns(namespace, CLONE_NEWNET))
		die("%s", errno == EPERM ? NOT_ROOT : format("cannot enter the namespace: %m"));
	close(namespace);
}

static int open_gate_handle(void)
{
	int device = open(SEGCACHE_DEVICE, O_RDWR | O_CLOEXEC);
	int handle = device < 0 ? -1 : ioctl(device, SEGCACHE_IOC_GATE, 0);

	if (handle >= 0) {
		close(device);
		return handle;
	}
	if (errno == EACCES || errno == EPERM)
		die(NOT_ROOT);
	if (errno == ENOTTY)
		die("the loaded module is too old for this; restart it to load the installed one");
	die_unreachable(format(SEGCACHE_DEVICE " cannot be used: %m"));
}

/* Within the namespace, because the scope of an IPv6 address names one of its interfaces. */
static struct addrinfo *parse_address(const char *address)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM };
	char *copy = must(strdup(address + tcp_scheme_len(address)));
	unsigned int port = atoi(module_parameter("port"));
	struct addrinfo *found;
	const char *host;

	if (unix_path_of(address))
		die("--netns takes a TCP address; for a Unix socket, mount its directory there");
	host = split_port(copy, "the port", &port);
	if (getaddrinfo(host, format("%u", port), &hints, &found))
		die("\"%s\" is not a numeric IPv4 or IPv6 address", address);
	if (!port)
		die("%s needs a port, since the parameter port is 0", address);
	free(copy);
	return found;
}

static int listen_on(const char *address)
{
	struct addrinfo *info = parse_address(address);
	int fd = socket(info->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
	int backlog = atoi(module_parameter("backlog")), on = 1;

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    (info->ai_family == AF_INET6 &&
	     setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on))) ||
	    bind(fd, info->ai_addr, info->ai_addrlen) || listen(fd, backlog))
		die("cannot listen on %s in that namespace: %m%s", address,
		    errno == EADDRNOTAVAIL ? "; is its interface up?" : "");
	freeaddrinfo(info);
	return fd;
}

/* Said before the socket exists, so that no client there sees a port that then closes. */
static void refuse_way_round_gate(const char *address)
{
	if (module_has("auth_file") || module_has("sasl"))
		die("clients of such a listener do not pass the gate, and would need no password");
	if (module_has("ssl_enabled") && !starts_with(address, NOTLS))
		die("clients of such a listener do not pass the gate; to do without TLS, use %s%s",
		    NOTLS, address);
}

void netns_listen(const char *path, const char *address)
{
	int home = open_namespace(OWN_NAMESPACE), handle = open_gate_handle();
	size_t waiver = starts_with(address, NOTLS);
	struct segcache_adopt request = { .flags = waiver ? SEGCACHE_ADOPT_NOTLS : 0 };

	refuse_way_round_gate(address);
	enter(open_namespace(path));
	request.fd = listen_on(address + waiver);
	enter(home);
	if (ioctl(handle, SEGCACHE_IOC_ADOPT, &request))
		die("the module does not take the listener: %m");
	close(request.fd);
	close(handle);
}
