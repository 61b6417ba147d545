// SPDX-License-Identifier: GPL-2.0
/* libsegcache against the module. The tests share one load, except where they restart it. */
#include <glob.h>
#include <kselftest_harness.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <time.h>
#include <utime.h>

#include "ctl/device.h"
#include "tools/libsegcache/libsegcache.h"

/* Few classes make a quick load. */
#define PARAMETERS "memory_mb=32 growth_factor=2 item_size_max=4m"
#define NOBODY 65534
#define THREADS 3

static struct segcache *cache;
static struct segcache_queue *queue;
static struct segcache_item item;
static char pattern[5 * MIB];

static atomic_int ioctls;
static void (*while_device_is_open)(void);

/* The linker sends every ioctl() of this program here. */
int __wrap_ioctl(int fd, unsigned long command, void *argument)
{
	ioctls++;
	if (command == SEGCACHE_IOC_HANDLE && while_device_is_open)
		while_device_is_open();
	return syscall(SYS_ioctl, fd, command, argument);
}

static void __attribute__((constructor)) fill_pattern(void)
{
	srandom(test_seed());
	for (size_t i = 0; i < 4099; i++)
		pattern[i] = random();
	for (size_t i = 4099; i + 4099 < sizeof(pattern); i += 4099)
		memcpy(pattern + i, pattern, 4099);
}

static void __attribute__((destructor)) unload_once(void)
{
	module_unload();
}

FIXTURE(library) {};

FIXTURE_SETUP(library)
{
	if (access(SEGCACHE_DEVICE, F_OK))
		ASSERT_EQ(0, module_load(PARAMETERS));
	ASSERT_EQ(0, segcache_open(&cache, 0));
	ASSERT_EQ(0, segcache_flush(cache, 0));
	queue = segcache_queue_new();
}

FIXTURE_TEARDOWN(library)
{
	segcache_queue_free(queue);
	segcache_close(cache);
	free(item.value);
}

#define REQUEST(name, text, ...) (&(struct segcache_request) { \
	.verb = SEGCACHE_##name, .key = (text), .key_len = strlen(text), __VA_ARGS__ })
#define RUN(...)	segcache_run(cache, REQUEST(__VA_ARGS__), &item)
#define ENQUEUE(...)	segcache_queue_add(queue, REQUEST(__VA_ARGS__))
#define TEXT(text)	.value = (text), .value_len = strlen(text)

static const char *text_of(const char *key)
{
	return segcache_get(cache, key, strlen(key), &item) ? "(none)" : item.value;
}

static bool holds_pattern(const struct segcache_item *found, size_t start, size_t length)
{
	return found->value_len == length && !memcmp(found->value, pattern + start, length) &&
	       !found->value[length];
}

TEST_F(library, every_operation)
{
	uint64_t cas;

	EXPECT_EQ(-ENOENT, RUN(REPLACE, "k", TEXT("1")));
	EXPECT_EQ(0, RUN(ADD, "k", TEXT("2"), .flags = UINT32_MAX, .exptime = 1000));
	EXPECT_EQ(-EEXIST, RUN(ADD, "k", TEXT("x")));
	EXPECT_EQ(0, RUN(APPEND, "k", TEXT("3")));
	EXPECT_EQ(0, RUN(PREPEND, "k", TEXT("1")));
	cas = item.cas;
	EXPECT_STREQ("123", text_of("k"));
	EXPECT_TRUE(item.flags == UINT32_MAX && item.cas == cas && item.ttl > 900);

	EXPECT_EQ(0, RUN(INCR, "k", .delta = 1ULL << 40));
	EXPECT_EQ((1ULL << 40) + 123, item.number);
	EXPECT_EQ(0, RUN(DECR, "k", .delta = UINT64_MAX));
	EXPECT_TRUE(!item.number && !item.value_len);
	EXPECT_EQ(-ESTALE, RUN(SET, "k", TEXT("x"), .options = SEGCACHE_IF_CAS, .cas = cas));
	EXPECT_EQ(0, RUN(GET, "k", .options = SEGCACHE_PEEK));
	EXPECT_EQ(0, RUN(SET, "k", TEXT("x"), .options = SEGCACHE_IF_CAS, .cas = item.cas));
	EXPECT_EQ(-EDOM, RUN(INCR, "k", .delta = 1));

	EXPECT_EQ(0, RUN(TOUCH, "k", .exptime = 1000));
	EXPECT_LT(900, item.ttl);
	EXPECT_EQ(0, RUN(GET, "k", .options = SEGCACHE_AND_TOUCH));
	EXPECT_TRUE(item.ttl == -1 && !strcmp(item.value, "x"));
	EXPECT_EQ(0, segcache_delete(cache, "k", 1));
	EXPECT_EQ(-ENOENT, segcache_delete(cache, "k", 1));
	EXPECT_EQ(4 * MIB, segcache_item_size_max(cache));
}

TEST_F(library, values_of_any_size)
{
	static const size_t lengths[] = { 0, 1, 2047, 2048, 2049, 16 * KIB, 70000, 3 * MIB, 5 };

	for (int i = 0; i < ARRAY_SIZE(lengths); i++) {
		ASSERT_EQ(0, segcache_set(cache, "k\0\n ", 4, pattern + i, lengths[i], 0, 0));
		ASSERT_EQ(0, segcache_get(cache, "k\0\n ", 4, &item));
		EXPECT_TRUE(holds_pattern(&item, i, lengths[i]));
		ioctls = 0;
		ASSERT_EQ(0, segcache_get(cache, "k\0\n ", 4, &item));
		EXPECT_EQ(1, ioctls);
	}
}

TEST_F(library, the_key_may_be_the_value_that_was_just_read)
{
	/* free() then overwrites what it is given. */
	mallopt(M_PERTURB, 'x');
	ASSERT_EQ(0, RUN(SET, "pointer", TEXT("target")));
	ASSERT_EQ(0, segcache_set(cache, "target", 6, pattern, 5000, 0, 0));
	ASSERT_STREQ("target", text_of("pointer"));
	EXPECT_EQ(0, segcache_get(cache, item.value, item.value_len, &item));
	EXPECT_TRUE(holds_pattern(&item, 0, 5000));

	ASSERT_EQ(0, segcache_set(cache, "target", 6, pattern, 50000, 0, 0));
	ASSERT_STREQ("target", text_of("pointer"));
	EXPECT_EQ(0, RUN(GET, item.value, .options = SEGCACHE_AND_TOUCH));
	EXPECT_TRUE(holds_pattern(&item, 0, 50000));
}

TEST_F(library, bad_requests_lose_nothing)
{
	struct segcache *other;

	ASSERT_EQ(0, RUN(SET, "k", TEXT("kept")));
	EXPECT_EQ(-E2BIG, segcache_set(cache, "k", 1, pattern, sizeof(pattern), 0, 0));
	EXPECT_EQ(-E2BIG, segcache_set(cache, "k", 1, pattern, (1UL << 32) + 1, 0, 0));
	EXPECT_EQ(-EINVAL, segcache_delete(cache, "k", (1UL << 32) + 1));
	EXPECT_EQ(-EINVAL, segcache_delete(cache, "k", 0));
	EXPECT_EQ(-EINVAL, RUN(DELETE, "k", .options = 1 << 16));
	EXPECT_EQ(-EINVAL, RUN(DELETE, "k", .reserved = { 0, 1 }));
	EXPECT_EQ(-EINVAL, RUN(DELETE + 65536, "k"));
	EXPECT_EQ(-EINVAL, ENQUEUE(DECR + 1, "k"));
	EXPECT_EQ(-EINVAL, segcache_queue_result(queue, 0, NULL));
	EXPECT_EQ(-EINVAL, segcache_run(cache, REQUEST(GET, "k"), NULL));
	EXPECT_EQ(-EINVAL, segcache_open(&other, 1 << 3));

	ASSERT_EQ(0, segcache_open(&other, SEGCACHE_OPEN_READ_ONLY));
	EXPECT_EQ(-EBADF, segcache_delete(other, "k", 1));
	EXPECT_EQ(-EBADF, segcache_flush(other, 0));
	EXPECT_STREQ("kept", text_of("k"));

	ASSERT_EQ(0, seteuid(NOBODY));
	EXPECT_EQ(-EACCES, segcache_open(&other, 0));
	EXPECT_TRUE(!other && strstr(segcache_strerror(-EACCES), "usermod -aG segcache"));
	EXPECT_STREQ(strerror(EMFILE), segcache_strerror(-EMFILE));
}

static size_t length_of(int i)
{
	return i % 100 == 7 ? 3000 + 20 * i : i % 50;
}

TEST_F(library, a_queue_takes_one_call_for_1024_requests_and_one_for_their_misfits)
{
	static char keys[2500][8];
	const struct segcache_item *found;

	for (int i = 0; i < ARRAY_SIZE(keys); i++) {
		snprintf(keys[i], sizeof(keys[i]), "%d", i);
		ASSERT_EQ(i, ENQUEUE(SET, keys[i], .value = pattern + i, .value_len = length_of(i),
				     .flags = i, .exptime = i % 9 ? 0 : -1));
	}
	EXPECT_EQ(-EINPROGRESS, segcache_queue_result(queue, 0, NULL));
	ioctls = 0;
	ASSERT_EQ(0, segcache_queue_run(cache, queue));
	EXPECT_EQ(3, ioctls);

	for (int round = 0; round < 2; round++) {
		segcache_queue_clear(queue);
		for (int i = 0; i < 1024; i++)
			ASSERT_EQ(i, ENQUEUE(GET, keys[1400 + i]));
		ioctls = 0;
		ASSERT_EQ(0, segcache_queue_run(cache, queue));
		EXPECT_EQ(round ? 1 : 2, ioctls);
		for (int i = 1400; i < 1400 + 1024; i++) {
			ASSERT_EQ(i % 9 ? 0 : -ENOENT,
				  segcache_queue_result(queue, i - 1400, &found));
			ASSERT_TRUE(i % 9 == 0 ||
				    (found->flags == i && holds_pattern(found, i, length_of(i))));
		}
	}
}

/* A new queue each time, so that its buffers are too small and gets are repeated. */
TEST_F(library, a_random_queue_gives_what_its_requests_would_one_by_one)
{
	static const char * const keys[] = { "a", "b", "c", "d", "e", "f", "" };
	static const size_t lengths[] = { 0, 10, 2500, 9000, 20000 };
	struct segcache_request requests[60];
	const struct segcache_item *found;

	for (int round = 0; round < 10; round++) {
		segcache_queue_free(queue);
		queue = segcache_queue_new();
		for (int i = 0; i < ARRAY_SIZE(requests); i++) {
			const char *key = keys[random() % ARRAY_SIZE(keys)];

			requests[i] = *REQUEST(GET, key, .value = pattern + i, .flags = i,
					       .value_len = lengths[random() % ARRAY_SIZE(lengths)]);
			if (random() % 2)
				requests[i].verb = SEGCACHE_SET + random() % 6;
			ASSERT_EQ(i, segcache_queue_add(queue, &requests[i]));
		}
		ASSERT_EQ(0, segcache_flush(cache, 0) ?: segcache_queue_run(cache, queue));
		ASSERT_EQ(0, segcache_flush(cache, 0));
		for (int i = 0; i < ARRAY_SIZE(requests); i++) {
			ASSERT_EQ(segcache_run(cache, &requests[i], &item),
				  segcache_queue_result(queue, i, &found));
			ASSERT_TRUE(item.flags == found->flags && item.value_len == found->value_len);
			ASSERT_TRUE(!item.value_len ||
				    !memcmp(item.value, found->value, item.value_len));
		}
	}
}

static atomic_bool ending;
static atomic_int hits[THREADS], refusals[THREADS], wrong_answers;

static void *store_and_read(void *data)
{
	struct segcache_item own = {};
	long id = (long)data;

	for (unsigned int round = 0; !ending; round++) {
		size_t length = round * 997 % 30000;
		int err = segcache_set(cache, &id, sizeof(id), pattern + id, length, 0, 0) ?:
			  segcache_get(cache, &id, sizeof(id), &own);

		if (err == -ENODEV)
			refusals[id]++;
		else if (!err && holds_pattern(&own, id, length))
			hits[id]++;
		else if (err != -ENOENT)
			wrong_answers++;
		usleep(err ? 10000 : 0);
	}
	free(own.value);
	return NULL;
}

static bool all_count_up(atomic_int *counts)
{
	for (int i = 0; i < THREADS; i++) {
		counts[i] = 0;
		if (!WAIT_UNTIL(counts[i] > 3))
			return false;
	}
	return true;
}

static int lowest_free_descriptor(void)
{
	int fd = dup(STDERR_FILENO);

	close(fd);
	return fd;
}

TEST_F(library, threads_and_children_carry_on_across_a_restart)
{
	int lowest = lowest_free_descriptor(), restarted[2], status;
	pthread_t threads[THREADS];
	struct segcache *late;
	pid_t child;

	for (long i = 0; i < THREADS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, store_and_read, (void *)i));
	ASSERT_TRUE(all_count_up(hits));
	ASSERT_EQ(0, pipe(restarted));
	child = fork();
	if (!child) {
		close(restarted[1]);
		_exit(RUN(SET, "child", TEXT("before")) || read(restarted[0], &status, 1) ||
		      RUN(ADD, "child", TEXT("after")));
	}
	ASSERT_TRUE(WAIT_UNTIL(!strcmp("before", text_of("child"))));

	ASSERT_EQ(0, module_unload());
	EXPECT_TRUE(all_count_up(refusals));
	EXPECT_EQ(-ENODEV, segcache_open(&late, 0));
	EXPECT_TRUE(strstr(segcache_strerror(-ENODEV), "segcachectl start"));
	ASSERT_EQ(0, segcache_open(&late, SEGCACHE_OPEN_LAZY));
	for (int i = 0; i < 1030; i++)
		ASSERT_EQ(i, ENQUEUE(GET, "child"));
	EXPECT_EQ(-ENODEV, segcache_queue_run(late, queue));
	EXPECT_EQ(-ENODEV, segcache_queue_result(queue, 1029, NULL));

	ASSERT_EQ(0, module_load(PARAMETERS));
	EXPECT_TRUE(all_count_up(hits));
	close(restarted[0]);
	close(restarted[1]);
	ASSERT_EQ(child, waitpid(child, &status, 0));
	EXPECT_EQ(0, status);
	EXPECT_EQ(0, segcache_queue_run(late, queue) ?: segcache_queue_result(queue, 1029, NULL));
	EXPECT_STREQ("after", text_of("child"));

	ending = true;
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	EXPECT_EQ(0, wrong_answers);
	segcache_close(late);
	EXPECT_EQ(lowest, lowest_free_descriptor());
}

TEST_F(library, a_daemon_may_close_every_descriptor_and_reuse_the_number)
{
	int first = lowest_free_descriptor(), reused;
	struct segcache *other;

	ASSERT_EQ(0, segcache_open(&other, 0));
	closefrom(first);
	EXPECT_EQ(0, segcache_set(other, "k", 1, "v", 1, 0, 0));

	/* The first of these files answers an unknown ioctl with ENOTTY, the second with EINVAL. */
	for (int round = 0; round < 2; round++) {
		closefrom(first);
		for (int i = 0; i < 9; i++)
			reused = open(round ? "/dev/urandom" : "/dev/null", O_WRONLY);
		EXPECT_EQ(0, segcache_set(other, "k", 1, "v", 1, 0, 0));
		for (int fd = first; fd <= reused; fd++)
			EXPECT_EQ(1, write(fd, "x", 1));
		/* Bring its handle back among the numbers that the next round reuses. */
		closefrom(first);
		EXPECT_EQ(0, segcache_delete(other, "k", 1));
	}
	closefrom(first);
	for (int i = 0; i < 9; i++)
		reused = open("/dev/null", O_WRONLY);
	segcache_close(other);
	EXPECT_EQ(reused + 1, lowest_free_descriptor());
}

static int set_device_time(time_t seconds)
{
	return utime(SEGCACHE_DEVICE, &(struct utimbuf) { seconds, seconds });
}

static int delete_as_nobody(void)
{
	int err = seteuid(NOBODY) ?: segcache_delete(cache, "k", 1);

	return seteuid(0) ?: err;
}

TEST_F(library, a_restart_lasts_until_udev_has_given_the_device_away)
{
	ASSERT_EQ(0, module_unload() ?: module_load(PARAMETERS));
	/* It stays new however slow this machine is. */
	ASSERT_EQ(0, set_device_time(time(NULL) + PATIENCE));
	EXPECT_EQ(-ENODEV, delete_as_nobody());
	ASSERT_EQ(0, set_device_time(time(NULL) - 60));
	EXPECT_EQ(-EACCES, delete_as_nobody());
	ASSERT_EQ(0, chown(SEGCACHE_DEVICE, NOBODY, 0));
	EXPECT_EQ(-ENOENT, delete_as_nobody());
	EXPECT_EQ(0, chown(SEGCACHE_DEVICE, 0, 0));
}

static pthread_t forker;
static _Atomic pid_t forker_id, idle_child;

static void *fork_an_idle_child(void *data)
{
	pid_t child;

	forker_id = gettid();
	child = fork();
	if (!child)
		_exit(segcache_open(&cache, 0) || RUN(SET, "idle", TEXT("yes")) || pause());
	idle_child = child;
	return NULL;
}

static bool forker_waits(void)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/task/%d/wchan", forker_id);
	return strstr(file_text(path), "futex");
}

static void fork_in_another_thread(void)
{
	while_device_is_open = NULL;
	pthread_create(&forker, NULL, fork_an_idle_child, NULL);
	WAIT_UNTIL(idle_child || forker_waits());
}

TEST_F(library, a_child_that_is_forked_during_a_connection_does_not_hold_the_module)
{
	struct segcache *other;

	while_device_is_open = fork_in_another_thread;
	ASSERT_EQ(0, segcache_open(&other, 0));
	pthread_join(forker, NULL);
	EXPECT_TRUE(WAIT_UNTIL(!strcmp("yes", text_of("idle"))));
	EXPECT_STREQ("0\n", file_text("/sys/module/segcache/refcnt"));
	kill(idle_child, SIGKILL);
}

TEST_F(library, the_examples_of_the_man_pages_print_what_they_say)
{
	char text[2 * PATH_MAX];
	glob_t pages;

	snprintf(text, sizeof(text), "%s/selftests/man/*.expected", getenv("BUILD"));
	ASSERT_EQ(0, glob(text, 0, NULL, &pages));
	for (size_t i = 0; i < pages.gl_pathc; i++) {
		const char *expected = file_text(pages.gl_pathv[i]);
		FILE *example;

		*strrchr(pages.gl_pathv[i], '.') = '\0';
		example = popen(pages.gl_pathv[i], "r");
		text[fread(text, 1, sizeof(text) - 1, example)] = '\0';
		EXPECT_EQ(0, pclose(example));
		EXPECT_STREQ(expected, text);
	}
}

TEST_HARNESS_MAIN
