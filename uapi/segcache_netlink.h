/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink family "segcache": control and events. It exists in the
 * initial network namespace only, and has no header of its own.
 *
 * Requests are checked strictly: an attribute that the command does not take is
 * refused, and a nest must carry NLA_F_NESTED. Readers must skip attributes,
 * commands and enum values that they do not know. A reply has its request's
 * command. Strings end with a NUL; keys are bytes, and do not. A u64 may be
 * aligned to four bytes only, so read it with memcpy(). Receive into a buffer of
 * 32 KiB, which holds any datagram.
 *
 * A refusal carries a message that names the cause (NLMSGERR_ATTR_MSG), if the
 * socket has NETLINK_EXT_ACK set. A dump's errno and message may come in its
 * NLMSG_DONE instead of in an NLMSG_ERROR, so check both.
 *
 * Every command but CACHE_GET takes [CACHE], the name of the cache that it is for; without it,
 * that is the default cache. ENODEV: that cache does not run. Only its owner and an admin may
 * ask anything of a named cache.
 *
 * "Admin" below means CAP_NET_ADMIN in the initial user namespace; without it
 * the answer is EPERM. While the cache is paused (segcache_bulk.h), KEY_DELETE, FLUSH,
 * LISTENER_ADD and LISTENER_DEL give EBUSY.
 */
#ifndef _UAPI_SEGCACHE_NETLINK_H
#define _UAPI_SEGCACHE_NETLINK_H

#define SEGCACHE_GENL_NAME	"segcache"
#define SEGCACHE_GENL_VERSION	1

/* The multicast group of SEGCACHE_CMD_EVENT messages. Admin. */
#define SEGCACHE_GENL_EVENTS	"events"

/*
 * Commands. Attributes are named without their SEGCACHE_A_, and [these] are
 * optional. A "dump" needs NLM_F_DUMP, and answers with one message an object.
 * The others answer only where a reply is given; ask for NLM_F_ACK.
 */
enum segcache_cmd {
	SEGCACHE_CMD_UNSPEC,

	/*
	 * Dump the figures of memcached's "stats", under its names.
	 * Each: NAME, STAT_TYPE, TEXT, and NUMBER unless it is SEGCACHE_STAT_TEXT.
	 */
	SEGCACHE_CMD_STATS_GET,

	/* Start the counters again from zero. Admin. */
	SEGCACHE_CMD_STATS_RESET,

	/*
	 * Dump every slab class, those without pages too.
	 * Each: CLASS, CHUNK_SIZE, PAGES, PAGE_BYTES, CHUNKS, USED_CHUNKS, BYTES,
	 * a SEGMENT for each of its LRU lists, and a STAT for each figure of
	 * memcached's "stats items" and "stats slabs".
	 * PAGE_BYTES - BYTES is what is free or wasted.
	 */
	SEGCACHE_CMD_CLASS_GET,

	/*
	 * Dump the settings, which for the default cache are the module's parameters; or, without
	 * NLM_F_DUMP, get the one called NAME (ENOENT if there is none).
	 * Each: NAME, SETTING_TYPE, TEXT (the value as it can be typed),
	 * DEFAULT, DESCRIPTION, [LIVE]. Unless it is SEGCACHE_SETTING_WORD or
	 * SEGCACHE_SETTING_TEXT, also VALUE, MIN and VALUE_MAX.
	 */
	SEGCACHE_CMD_SETTING_GET,

	/*
	 * Change settings, all or none. Admin.
	 * Request: one CHANGE for each. A lowered memory_mb is met afterwards:
	 * the figure total_malloced shows how far that has come.
	 * ENOENT: no such setting. EINVAL: a malformed value, or a setting named
	 * twice. ERANGE: out of range. EPERM: also for one that is not LIVE.
	 */
	SEGCACHE_CMD_SETTING_SET,

	/*
	 * Dump the connected clients. Admin.
	 * Each: ID, ADDRESS, LISTENER, STATE, IDLE, BYTES (of its buffers),
	 * [NETNS], [TLS], [USER].
	 */
	SEGCACHE_CMD_CONN_GET,

	/*
	 * Dump the live items, without their values. Admin.
	 * Request: [PREFIX], [CLASS].
	 * Each: KEY, CLASS, SEGMENT_ID, VALUE_LEN, BYTES, ITEM_FLAGS, CAS, IDLE,
	 * [TTL], [FETCHED].
	 * A key that lives throughout the dump comes exactly once; with CLASS,
	 * one that is rewritten or moved meanwhile may be missed or repeated.
	 * A message without KEY only says that the search goes on: skip it.
	 */
	SEGCACHE_CMD_KEY_GET,

	/*
	 * Delete every item whose key starts with PREFIX. Admin.
	 * Request: PREFIX. Reply: ITEMS, the number deleted.
	 */
	SEGCACHE_CMD_KEY_DELETE,

	/* Invalidate every item. Admin. Request: [DELAY], at most 30 days. */
	SEGCACHE_CMD_FLUSH,

	/*
	 * Start a crawl for expired items, and answer at once. Admin.
	 * Request: [CLASS], which may be repeated; without it, all classes.
	 * ERANGE: no such class. EOPNOTSUPP: lru_crawler is off.
	 */
	SEGCACHE_CMD_CRAWL,

	/*
	 * Move one page between classes, and answer when it has moved. Admin.
	 * Request: [FROM], TO. Class 0 is the pool of free pages; without FROM
	 * the cache chooses.
	 * ERANGE: no such class. EINVAL: they are the same. ENOSPC: no page to
	 * spare. EBUSY: try again. EOPNOTSUPP: slab_reassign is off.
	 */
	SEGCACHE_CMD_PAGE_MOVE,

	/* Dump the listeners. Each: ID, ADDRESS, [NETNS]. */
	SEGCACHE_CMD_LISTENER_GET,

	/*
	 * Start listening. Admin.
	 * Request: ADDRESS, [MODE], [NETNS_FD]. ADDRESS is "1.2.3.4:port" or
	 * "[::1]:port", either without its port for the "port" setting, or a Unix
	 * socket's absolute path. "tcp:", "tcp6:" or "unix:" may come first.
	 * With NETNS_FD it is a TCP address there, and the listener ends with that
	 * namespace.
	 * EEXIST: segcache listens there already. EACCES: also if its clients would
	 * escape a password, or TLS; "notls:" before a TCP address waives TLS.
	 * Else what bind(2) gives.
	 */
	SEGCACHE_CMD_LISTENER_ADD,

	/*
	 * Stop listening; clients that are connected stay. Admin.
	 * Request: ADDRESS and [NETNS], or else ID.
	 */
	SEGCACHE_CMD_LISTENER_DEL,

	/*
	 * Sent to SEGCACHE_GENL_EVENTS for the default cache; one datagram may hold several.
	 * Each: EVENT, TIME, and what enum segcache_event lists.
	 * Events that a subscriber is too slow for are lost. Its recv() then
	 * fails once with ENOBUFS, and it can carry on. The figure events_dropped
	 * counts the events that no subscriber got, and those lost by one that
	 * has NETLINK_BROADCAST_ERROR set.
	 */
	SEGCACHE_CMD_EVENT,

	/*
	 * Close the client's connection that has ID, or ENOENT. Admin. A request
	 * that it has under way may still be carried out.
	 */
	SEGCACHE_CMD_CONN_DEL,

	/* Dump the caches that the sender may ask. Each: CACHE, and OWNER if it is a named one. */
	SEGCACHE_CMD_CACHE_GET,

	/*
	 * Make a cache. Admin. It is paused, so it can be restored before SEGCACHE_IOC_RESUME
	 * opens its listeners; SEGCACHE_IOC_END ends it. Both are in segcache_bulk.h.
	 * Request: [OWNER] for a named one, and a CHANGE for each setting that is not to have
	 * its default. EEXIST: the name is in use. EMFILE: there are too many caches.
	 * Else as SEGCACHE_CMD_SETTING_SET.
	 */
	SEGCACHE_CMD_CACHE_NEW,

	/* As SEGCACHE_CMD_EVENT, of a named cache. Each also has CACHE. */
	SEGCACHE_CMD_CACHE_EVENT,

	__SEGCACHE_CMD_COUNT,
	SEGCACHE_CMD_MAX = __SEGCACHE_CMD_COUNT - 1
};

/* Attributes. Nests hold attributes of this same set. */
enum segcache_attr {
	SEGCACHE_A_UNSPEC,
	SEGCACHE_A_PAD,			/* skip it */

	/* Figures and settings */
	SEGCACHE_A_NAME,		/* string */
	SEGCACHE_A_TEXT,		/* string: the value in print, whatever its type */
	SEGCACHE_A_STAT_TYPE,		/* u32: enum segcache_stat_type */
	SEGCACHE_A_NUMBER,		/* u64: a figure's value */
	SEGCACHE_A_STAT,		/* nest: as a message of SEGCACHE_CMD_STATS_GET */
	SEGCACHE_A_SETTING_TYPE,	/* u32: enum segcache_setting_type */
	SEGCACHE_A_VALUE,		/* s64: a setting's value */
	SEGCACHE_A_MIN,			/* s64: its least */
	SEGCACHE_A_VALUE_MAX,		/* s64: its most */
	SEGCACHE_A_DEFAULT,		/* string: its default, as TEXT */
	SEGCACHE_A_DESCRIPTION,		/* string: one line */
	SEGCACHE_A_LIVE,		/* flag: it can be changed while running */
	SEGCACHE_A_CHANGE,		/* nest: NAME, TEXT */

	/* Classes */
	SEGCACHE_A_CLASS,		/* u32: a class id, from 1 to at most 63 */
	SEGCACHE_A_CHUNK_SIZE,		/* u32: bytes in a chunk */
	SEGCACHE_A_PAGES,		/* u32: slab pages, which vary in size */
	SEGCACHE_A_PAGE_BYTES,		/* u64: their size together */
	SEGCACHE_A_CHUNKS,		/* u64: the chunks that they hold */
	SEGCACHE_A_USED_CHUNKS,		/* u64: those in use */
	SEGCACHE_A_ITEMS,		/* u64: a number of items */
	SEGCACHE_A_BYTES,		/* u64: of items, their headers, keys and values */
	SEGCACHE_A_FROM,		/* u32: the class that gives a page; 0 is the pool */
	SEGCACHE_A_TO,			/* u32: the class that takes it; 0 is the pool */

	/*
	 * LRU lists. SEGMENT is a nest: SEGMENT_ID, NAME, ITEMS, BYTES, TAIL_AGE,
	 * NEXT_CRAWL, [CRAWLING], and where they apply [BYTE_CAP] and [AGE_CAP].
	 */
	SEGCACHE_A_SEGMENT,
	SEGCACHE_A_SEGMENT_ID,		/* u32: enum segcache_segment */
	SEGCACHE_A_TAIL_AGE,		/* u32: seconds since its tail was accessed */
	SEGCACHE_A_BYTE_CAP,		/* u64: bytes above which its tail moves to COLD */
	SEGCACHE_A_AGE_CAP,		/* u64: tail age above which it does */
	SEGCACHE_A_NEXT_CRAWL,		/* u32: seconds until its next crawl */
	SEGCACHE_A_CRAWLING,		/* flag: it is being crawled */

	/* Items */
	SEGCACHE_A_KEY,			/* 1 to 250 bytes */
	SEGCACHE_A_PREFIX,		/* 1 to 250 bytes */
	SEGCACHE_A_VALUE_LEN,		/* u32 */
	SEGCACHE_A_ITEM_FLAGS,		/* u32: the client's flags */
	SEGCACHE_A_CAS,			/* u64 */
	SEGCACHE_A_TTL,			/* u32: seconds left; absent for never */
	SEGCACHE_A_IDLE,		/* u32: seconds since its last access or command */
	SEGCACHE_A_FETCHED,		/* flag: it has been read since it was stored */

	/* Listeners and connections */
	SEGCACHE_A_ID,			/* u32: as in "stats conns" */
	SEGCACHE_A_ADDRESS,		/* string: "tcp:a.b.c.d:n", "tcp6:[a]:n", "unix:path" */
	SEGCACHE_A_LISTENER,		/* string: the ADDRESS that a client connected to */
	SEGCACHE_A_STATE,		/* string: one of memcached's conn_* names */
	SEGCACHE_A_MODE,		/* u32: a Unix socket's permissions; default unix_mode */

	/* Flushes and events */
	SEGCACHE_A_DELAY,		/* u32: seconds from now */
	SEGCACHE_A_EVENT,		/* u32: enum segcache_event */
	SEGCACHE_A_TIME,		/* u64: Unix time in nanoseconds, exact to a tick */
	SEGCACHE_A_PRESSURE,		/* flag: the kernel was short of memory */
	SEGCACHE_A_PEER,		/* string: an ADDRESS, or {netlink,device}:pid=N,uid=N */

	/* Namespaces, and what the gate (segcache_gate.h) adds */
	SEGCACHE_A_NETNS,		/* u64: a network namespace's inode; absent if initial */
	SEGCACHE_A_TLS,			/* u32: the version of TLS, 0x303 for 1.2, 0x304 for 1.3 */
	SEGCACHE_A_USER,		/* string: who logged in */
	SEGCACHE_A_NETNS_FD,		/* u32: the sender's descriptor of a network namespace */

	/* Caches */
	SEGCACHE_A_CACHE,		/* string: a name, as segcache.h describes it */
	SEGCACHE_A_OWNER,		/* u32: the uid that has its device and figures; else 0 */

	__SEGCACHE_A_COUNT,
	SEGCACHE_A_LAST = __SEGCACHE_A_COUNT - 1,	/* the highest: size tables by this */
};

enum segcache_stat_type {
	SEGCACHE_STAT_COUNTER,		/* only grows, until a reset */
	SEGCACHE_STAT_GAUGE,		/* a level */
	SEGCACHE_STAT_MICROS,		/* a counter of seconds; NUMBER is in millionths */
	SEGCACHE_STAT_TEXT,		/* words, such as a version */
};

enum segcache_setting_type {
	SEGCACHE_SETTING_INT,
	SEGCACHE_SETTING_BOOL,		/* VALUE is 0 or 1 */
	SEGCACHE_SETTING_SIZE,		/* VALUE is in bytes; TEXT may end in k, m or g */
	SEGCACHE_SETTING_MILLI,		/* VALUE is in thousandths; TEXT is a decimal */
	SEGCACHE_SETTING_OCTAL,		/* permission bits; TEXT is octal */
	SEGCACHE_SETTING_WORD,		/* one of the words that DESCRIPTION lists */
	SEGCACHE_SETTING_TEXT,		/* a string, which may be empty */
};

enum segcache_segment {
	SEGCACHE_SEGMENT_HOT,
	SEGCACHE_SEGMENT_WARM,
	SEGCACHE_SEGMENT_COLD,
	SEGCACHE_SEGMENT_TEMP,
};

enum segcache_event {
	/*
	 * An item was evicted. As a message of SEGCACHE_CMD_KEY_GET. KEY is left out with
	 * event_keys=0, and before Linux 6.8.
	 */
	SEGCACHE_EVENT_EVICT,
	/* An item was freed after it expired. The same, without TTL. */
	SEGCACHE_EVENT_EXPIRE,
	/* A page changed class: FROM, TO. */
	SEGCACHE_EVENT_PAGE_MOVE,
	/* Pages went back to the kernel: BYTES, [PRESSURE]. */
	SEGCACHE_EVENT_SHRINK,
	/* Somebody asked for a flush: PEER, DELAY. */
	SEGCACHE_EVENT_FLUSH,
};

#endif
