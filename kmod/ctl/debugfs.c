// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/debug/segcache: tables for people. Their layout promises nothing. */
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/nodemask.h>
#include <linux/seq_file.h>

#include "ctl/parts.h"
#include "stats/inspect.h"
#include "stats/stats.h"

static struct dentry *debug_dir, *debug_caches_dir;

static struct sc_cache *cache_shown(const struct seq_file *m)
{
	const struct sc_instance *instance = file_inode(m->file)->i_private;

	return instance->cache;
}

static void show_classes_in_use(struct seq_file *m,
				void (*show)(struct seq_file *m, unsigned int class_id,
					     const struct sc_slab_view *slab))
{
	struct sc_slab_view slab;
	unsigned int id;

	for (id = 1; id <= sc_class_count(cache_shown(m)); id++) {
		sc_inspect_slab(cache_shown(m), id, &slab);
		if (slab.pages)
			show(m, id, &slab);
	}
}

static void show_cap(struct seq_file *m, int width, bool applies, u64 cap)
{
	if (applies)
		seq_printf(m, " %*llu", width, cap);
	else
		seq_printf(m, " %*s", width, "-");
}

static void show_segments(struct seq_file *m, unsigned int id, const struct sc_slab_view *slab)
{
	struct sc_segment_view list;
	enum sc_segment segment;

	for (segment = 0; segment < SC_SEGMENTS; segment++) {
		sc_inspect_segment(cache_shown(m), id, segment, &list);
		seq_printf(m, "%5u %6u %-7s %10llu %12llu %9u", id, slab->chunk_size,
			   sc_segment_name(segment), list.items, list.bytes, list.tail_age);
		show_cap(m, 12, list.capped, list.byte_cap);
		show_cap(m, 9, sc_has_age_cap(&list), list.age_cap);
		seq_putc(m, '\n');
	}
}

static int lru_show(struct seq_file *m, void *unused)
{
	seq_puts(m,
		 "class  chunk segment      items        bytes  tail_age     byte_cap   age_cap\n");
	show_classes_in_use(m, show_segments);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(lru);

/* Waste is what is neither an item nor a free chunk: the ends of chunks and of pages. */
static void show_slab(struct seq_file *m, unsigned int id, const struct sc_slab_view *slab)
{
	u64 free_chunks = slab->chunks - min(slab->chunks, slab->used_chunks);
	u64 useful = slab->item_bytes + free_chunks * slab->chunk_size;
	u64 waste = slab->page_bytes - min(slab->page_bytes, useful);

	seq_printf(m, "%5u %6u %6u %10llu %10llu %12llu %12llu %6llu\n", id, slab->chunk_size,
		   slab->pages, slab->used_chunks, free_chunks, slab->item_bytes, waste,
		   waste * 100 / (slab->page_bytes ?: 1));
}

static int slabs_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "class  chunk  pages       used       free   item_bytes  waste_bytes waste%\n");
	show_classes_in_use(m, show_slab);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(slabs);

static void show_crawls(struct seq_file *m, unsigned int id, const struct sc_slab_view *slab)
{
	struct sc_crawl_view crawl;
	enum sc_segment segment;
	unsigned int i;

	for (segment = 0; segment < SC_SEGMENTS; segment++) {
		sc_inspect_crawl(cache_shown(m), id, segment, &crawl);
		seq_printf(m, "%5u %-7s %-7s %7u %10u %10u ", id, sc_segment_name(segment),
			   crawl.running ? "running" : "waiting", crawl.next_in,
			   crawl.histogram.seen, crawl.histogram.immortal);
		for (i = 0; i < SC_HISTOGRAM_BUCKETS; i++)
			if (crawl.histogram.buckets[i])
				seq_printf(m, " %us:%u", sc_histogram_floor(i),
					   crawl.histogram.buckets[i]);
		seq_putc(m, '\n');
	}
}

static int crawler_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "class segment state   next_in       seen     no_ttl  ttl_from:items\n");
	show_classes_in_use(m, show_crawls);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(crawler);

static int index_show(struct seq_file *m, void *unused)
{
	struct sc_index_view index;
	u64 hundredths;

	sc_inspect_index(cache_shown(m), &index);
	hundredths = index.items * 100 / (index.buckets ?: 1);
	seq_printf(m, "items            %llu\n", index.items);
	seq_printf(m, "buckets          %llu\n", index.buckets);
	seq_printf(m, "items_per_bucket %llu.%02llu\n", hundredths / 100, hundredths % 100);
	seq_printf(m, "bytes            %llu\n", index.bytes);
	seq_printf(m, "resizing         %s\n", str_yes_no(index.resizing));
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(index);

static int nodes_show(struct seq_file *m, void *unused)
{
	int node;

	seq_puts(m, "node          bytes\n");
	for_each_node_state(node, N_MEMORY)
		seq_printf(m, "%4d %14zu\n", node, sc_inspect_node(cache_shown(m), node));
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(nodes);

static int check_show(struct seq_file *m, void *unused)
{
	struct sc_error error = {};
	int err = sc_check(cache_shown(m), &error);

	if (err == -EINTR)
		return err;
	seq_printf(m, "%s\n", err ? error.text : "ok");
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(check);

/* There may be very many connections, so they come a row at a time. The position is an id. */
static void *conns_start(struct seq_file *m, loff_t *pos)
{
	struct sc_instance *instance = file_inode(m->file)->i_private;
	struct sc_conn_info *conn = m->private;

	if (!*pos)
		return SEQ_START_TOKEN;
	if (*pos > U32_MAX ||
	    !sc_table_next(&instance->server->conns.table, XA_PRESENT, *pos - 1, conn))
		return NULL;
	*pos = conn->id;
	return conn;
}

static void *conns_next(struct seq_file *m, void *row, loff_t *pos)
{
	++*pos;
	return conns_start(m, pos);
}

static void conns_stop(struct seq_file *m, void *row)
{
}

static int conns_show(struct seq_file *m, void *row)
{
	const struct sc_conn_info *conn = row;

	if (row == SEQ_START_TOKEN)
		seq_puts(m, "      id state              idle  buffers address, listener\n");
	else
		seq_printf(m, "%8u %-16s %6u %8u %s %s\n", conn->id, conn->state, conn->idle,
			   conn->buffer_bytes, conn->address, conn->listen_address);
	return 0;
}

static const struct seq_operations conns_seq_ops = {
	.start = conns_start,
	.next = conns_next,
	.stop = conns_stop,
	.show = conns_show,
};

static int conns_open(struct inode *inode, struct file *file)
{
	return seq_open_private(file, &conns_seq_ops, sizeof(struct sc_conn_info));
}

static const struct file_operations conns_fops = {
	.owner = THIS_MODULE,
	.open = conns_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

/* As is usual with debugfs, the module does without whatever cannot be created. */
void sc_debugfs_init(void)
{
	debug_dir = debugfs_create_dir(KBUILD_MODNAME, NULL);
	debug_caches_dir = debugfs_create_dir("caches", debug_dir);
}

void sc_debugfs_exit(void)
{
	debugfs_remove(debug_dir);
}

void sc_debugfs_start(struct sc_instance *instance)
{
	static const struct {
		const char *name;
		const struct file_operations *fops;
	} files[SC_DEBUGFS_FILES] = {
		{ "lru", &lru_fops }, { "slabs", &slabs_fops }, { "crawler", &crawler_fops },
		{ "index", &index_fops }, { "nodes", &nodes_fops }, { "conns", &conns_fops },
		{ "check", &check_fops },
	};
	struct dentry *dir = debug_dir, *file;
	unsigned int i;

	if (sc_is_named(instance)) {
		dir = debugfs_create_dir(instance->name, debug_caches_dir);
		instance->debugfs[0] = dir;
	}
	for (i = 0; i < SC_DEBUGFS_FILES; i++) {
		file = debugfs_create_file(files[i].name, 0400, dir, instance, files[i].fops);
		if (!sc_is_named(instance))
			instance->debugfs[i] = file;
	}
}

/* This waits for their readers. */
void sc_debugfs_stop(struct sc_instance *instance)
{
	unsigned int i;

	for (i = 0; i < SC_DEBUGFS_FILES; i++)
		debugfs_remove(instance->debugfs[i]);
}
