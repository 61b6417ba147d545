// SPDX-License-Identifier: GPL-2.0
/* Neither an ordinary user nor a user namespace's root can read items or change anything. */
#include <grp.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "ctl/fixture.h"

#define NOBODY 65534

static int become_user(void)
{
	if (setgroups(0, NULL) || setresgid(NOBODY, NOBODY, NOBODY) ||
	    setresuid(NOBODY, NOBODY, NOBODY))
		return -errno;
	return 0;
}

static int become_namespace_root(void)
{
	if (become_user() || prctl(PR_SET_DUMPABLE, 1) || unshare(CLONE_NEWUSER))
		return -errno;
	return file_write("/proc/self/uid_map", "0 65534 1") ?: getuid();
}

static void expect_netlink_refusals(struct __test_metadata *_metadata, struct nl *own)
{
	static const int changes[] = {
		SEGCACHE_CMD_STATS_RESET, SEGCACHE_CMD_SETTING_SET, SEGCACHE_CMD_KEY_DELETE,
		SEGCACHE_CMD_FLUSH, SEGCACHE_CMD_CRAWL, SEGCACHE_CMD_PAGE_MOVE,
		SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_CMD_LISTENER_DEL, SEGCACHE_CMD_CONN_DEL,
	};

	for (int i = 0; i < ARRAY_SIZE(changes); i++) {
		nl_begin(own, changes[i], 0);
		if (changes[i] == SEGCACHE_CMD_SETTING_SET)
			nl_put_change(own, "memory_mb", "4");
		if (changes[i] == SEGCACHE_CMD_KEY_DELETE)
			mnl_attr_put_str(own->request, SEGCACHE_A_PREFIX, "secret");
		if (changes[i] == SEGCACHE_CMD_LISTENER_DEL)
			mnl_attr_put_strz(own->request, SEGCACHE_A_ADDRESS, "127.0.0.1");
		EXPECT_TRUE(nl_refused(own, EPERM, "CAP_NET_ADMIN"));
	}
	nl_begin(own, SEGCACHE_CMD_KEY_GET, NLM_F_DUMP);
	EXPECT_TRUE(nl_refused(own, EPERM, "CAP_NET_ADMIN"));
	nl_begin(own, SEGCACHE_CMD_CONN_GET, NLM_F_DUMP);
	EXPECT_TRUE(nl_refused(own, EPERM, "CAP_NET_ADMIN"));
	EXPECT_EQ(-EPERM, nl_subscribe(own));
}

static void expect_only_figures(struct __test_metadata *_metadata)
{
	static const int reports[] = {
		SEGCACHE_CMD_STATS_GET, SEGCACHE_CMD_CLASS_GET, SEGCACHE_CMD_SETTING_GET,
		SEGCACHE_CMD_LISTENER_GET,
	};
	static struct nl own;

	EXPECT_EQ(-1, open(SEGCACHE_DEVICE, O_RDONLY));
	EXPECT_EQ(EACCES, errno);
	EXPECT_EQ(-EACCES, parameter_write("memory_mb", "4"));
	EXPECT_EQ(-1, open(DEBUGFS "conns", O_RDONLY));
	EXPECT_EQ(-1, open(DEBUGFS "check", O_RDONLY));
	EXPECT_EQ(1, figure("curr_items"));

	EXPECT_EQ(0, nl_open(&own));
	for (int i = 0; i < ARRAY_SIZE(reports); i++) {
		EXPECT_EQ(0, nl_dump(&own, reports[i]));
		EXPECT_LT(0, own.count);
	}
	expect_netlink_refusals(_metadata, &own);

	/* A socket that root opened lends no privilege. */
	expect_netlink_refusals(_metadata, &nl);
}

static void try_as(struct __test_metadata *_metadata, int (*become)(void))
{
	/* The child's verdict comes back whole, since its fields differ between kernels. */
	struct __test_metadata *shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
					      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int status = -1;
	pid_t child;

	ASSERT_NE(MAP_FAILED, shared);
	ASSERT_EQ(0, item_set(dev, "secret", "value"));
	*shared = *_metadata;
	child = fork();
	if (!child) {
		_metadata = shared;
		EXPECT_EQ(0, become());
		expect_only_figures(_metadata);
		_exit(0);
	}
	waitpid(child, &status, 0);
	*_metadata = *shared;
	EXPECT_EQ(0, status);
	EXPECT_TRUE(item_holds(dev, "secret", "value"));
	EXPECT_EQ(8 * MIB, figure("limit_maxbytes"));
	EXPECT_EQ(1, figure("cmd_set"));
	EXPECT_EQ(1, figure("listeners"));
}

TEST_F(cache, ordinary_user)
{
	try_as(_metadata, become_user);
}

TEST_F(cache, root_of_a_user_namespace)
{
	try_as(_metadata, become_namespace_root);
}

static int leave_unread(struct nl *reader, int cmd, int count)
{
	int smallest = 0, err = nl_open(reader);

	if (!err && setsockopt(mnl_socket_get_fd(reader->socket), SOL_SOCKET, SO_RCVBUF, &smallest,
			       sizeof(smallest)))
		return -errno;
	nl_begin(reader, cmd, NLM_F_DUMP);
	while (!err && count--)
		err = nl_send(reader);
	return err;
}

/* The kernel would also keep a dump that it could not even begin, for want of room. */
TEST_F(cache, unread_dumps_do_not_hold_up_an_unload)
{
	static const int dumps[] = {
		SEGCACHE_CMD_STATS_GET, SEGCACHE_CMD_SETTING_GET, SEGCACHE_CMD_LISTENER_GET,
		SEGCACHE_CMD_KEY_GET, SEGCACHE_CMD_CONN_GET, SEGCACHE_CMD_CLASS_GET,
	};
	static struct nl readers[ARRAY_SIZE(dumps)], slow;

	ASSERT_EQ(0, seteuid(NOBODY));
	for (int i = 0; i < ARRAY_SIZE(dumps); i++)
		EXPECT_EQ(0, leave_unread(&readers[i], dumps[i], 8));
	EXPECT_EQ(0, leave_unread(&slow, SEGCACHE_CMD_CLASS_GET, 1));
	ASSERT_EQ(0, seteuid(0));
	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_CLASS_GET));
	close(dev);
	ASSERT_EQ(0, module_unload());
	dev = device_load(PARAMETERS);

	/* A full socket gets one dump, whole, and no second. */
	EXPECT_EQ(0, nl_finish(&slow));
	EXPECT_EQ(nl.count, slow.count);
	EXPECT_EQ(-ENOBUFS, nl_finish(&readers[ARRAY_SIZE(dumps) - 1]));
	EXPECT_EQ(0, nl_finish(&readers[ARRAY_SIZE(dumps) - 1]));
	EXPECT_EQ(-EAGAIN, nl_receive(&readers[ARRAY_SIZE(dumps) - 1], MSG_DONTWAIT));
}

/* Older kernels let the module go during such a dump, and then read on in its tables. */
TEST_F(cache, there_is_no_dump_of_policies_to_leave_unfinished)
{
	nl_begin(&nl, CTRL_CMD_GETPOLICY, NLM_F_DUMP)->nlmsg_type = GENL_ID_CTRL;
	mnl_attr_put_u16(nl.request, CTRL_ATTR_FAMILY_ID, nl.family);
	ASSERT_EQ(0, nl_send(&nl));
	EXPECT_EQ(-ENODATA, nl_finish(&nl));
}

TEST_F(cache, one_datagram_gets_a_bounded_number_of_dumps)
{
	enum { SIZE = NLMSG_LENGTH(GENL_HDRLEN), ANSWERED = 1024 / SIZE + 1, ASKED = ANSWERED + 20 };
	static char datagram[ASKED][SIZE];
	int room = 8 * MIB;

	ASSERT_EQ(0, setsockopt(mnl_socket_get_fd(nl.socket), SOL_SOCKET, SO_RCVBUFFORCE, &room,
				sizeof(room)));
	nl_begin(&nl, SEGCACHE_CMD_LISTENER_GET, NLM_F_DUMP);
	for (int i = 0; i < ASKED; i++)
		memcpy(datagram[i], nl.request, SIZE);
	ASSERT_EQ(0, seteuid(NOBODY));
	EXPECT_EQ(sizeof(datagram), mnl_socket_sendto(nl.socket, datagram, sizeof(datagram)));
	ASSERT_EQ(0, seteuid(0));
	for (int i = 0; i < ASKED; i++)
		EXPECT_EQ(i < ANSWERED ? 0 : -EBUSY, nl_finish(&nl));
}

/* Flush, and expect @outsider not to have heard of it by the time that root has. */
static void expect_no_event(struct __test_metadata *_metadata, struct nl *outsider)
{
	static struct nl root;

	ASSERT_EQ(0, nl_open(&root));
	ASSERT_EQ(0, nl_subscribe(&root));
	/* The second event is sent only after the first has reached everyone. */
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, nl_do(&nl, SEGCACHE_CMD_FLUSH));
		ASSERT_EQ(1, nl_receive(&root, 0));
	}
	EXPECT_EQ(-EAGAIN, nl_receive(outsider, MSG_DONTWAIT));
}

TEST_F(cache, another_network_namespace_sees_nothing)
{
	int home = open("/proc/self/ns/net", O_RDONLY);
	static struct nl outsider;

	ASSERT_EQ(0, unshare(CLONE_NEWNET));
	EXPECT_EQ(-ENOENT, nl_open(&outsider));
	outsider.family = nl.family;
	outsider.group = nl.group;
	EXPECT_EQ(-ENOENT, nl_do(&outsider, SEGCACHE_CMD_FLUSH));
	EXPECT_EQ(0, nl_subscribe(&outsider));
	ASSERT_EQ(0, setns(home, CLONE_NEWNET));
	expect_no_event(_metadata, &outsider);
}

/* While the module is not loaded, most kernels let anyone join the number of its group. */
TEST_F(cache, joining_before_the_load_gives_no_events)
{
	static struct nl outsider;
	int err;

	ASSERT_EQ(0, seteuid(NOBODY));
	EXPECT_EQ(0, nl_open(&outsider));
	ASSERT_EQ(0, seteuid(0));
	nl_close(&nl);
	ASSERT_EQ(0, device_unload(dev));

	ASSERT_EQ(0, seteuid(NOBODY));
	err = nl_subscribe(&outsider);
	EXPECT_TRUE(!err || err == -ENOENT);
	ASSERT_EQ(0, seteuid(0));

	dev = device_load(PARAMETERS);
	ASSERT_EQ(0, nl_open(&nl));
	ASSERT_EQ(outsider.group, nl.group);
	/* Where the kernel refused, root makes it a member, so that the filter is still tried. */
	if (nl_receivers_are_checked())
		ASSERT_EQ(0, nl_subscribe(&outsider));
	expect_no_event(_metadata, &outsider);
}

TEST_HARNESS_MAIN
