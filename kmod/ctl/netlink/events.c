// SPDX-License-Identifier: GPL-2.0
/*
 * The multicast group of events. A cache reports them under its spinlocks and
 * in reclaim, so they are packed into its bounded queue of datagrams, which a work
 * item sends. Without a subscriber nothing is built and nothing is allocated.
 */
#include <linux/capability.h>
#include <linux/skbuff.h>
#include <linux/timekeeping.h>
#include <linux/workqueue.h>
#include <net/sock.h>

#include "compat.h"
#include "ctl/netlink/family.h"
#include "ctl/parts.h"

/*
 * Datagrams of about a page. The last few are not for items, so that the
 * evictions of a shrink cannot crowd out the event that explains them.
 */
#define QUEUE_MAX	256
#define QUEUE_MAX_ITEMS	(QUEUE_MAX - 8)

static bool events_allowed;

static const u32 event_types[] = {
	[SC_EVENT_EVICT] = SEGCACHE_EVENT_EVICT,
	[SC_EVENT_EXPIRE] = SEGCACHE_EVENT_EXPIRE,
	[SC_EVENT_PAGE_MOVE] = SEGCACHE_EVENT_PAGE_MOVE,
	[SC_EVENT_SHRINK] = SEGCACHE_EVENT_SHRINK,
	[SC_EVENT_FLUSH] = SEGCACHE_EVENT_FLUSH,
};

bool sc_nl_has_subscribers(void)
{
	return SC_GENL_ADMINS_ONLY && genl_has_listeners(&sc_nl_family, &init_net, 0);
}

/* A socket stays attached to its file for as long as it is in a group. */
static int skip_unless_admin(struct sock *receiver, struct sk_buff *skb, void *data)
{
	return !file_ns_capable(receiver->sk_socket->file, &init_user_ns, CAP_NET_ADMIN);
}

static unsigned int count_events(const struct sk_buff *skb)
{
	const struct nlmsghdr *message;
	unsigned int count = 0;
	int rest;

	nlmsg_for_each_msg(message, (const struct nlmsghdr *)skb->data, skb->len, rest)
		count++;
	return count;
}

static void send_queue(struct work_struct *work)
{
	struct sc_instance *instance = container_of(work, struct sc_instance, events.work);
	unsigned int left = QUEUE_MAX;
	struct sk_buff *skb;

	/* Whatever arrives beyond that many has queued this work again. */
	while (left-- && (skb = skb_dequeue(&instance->events.datagrams))) {
		unsigned int events = count_events(skb);

		if (sc_genl_multicast(&sc_nl_family, skb, skip_unless_admin))
			sc_count_add(instance->cache, events_dropped, events);
		cond_resched();
	}
}

/* Without a filter, a stranger who joined just as the group was made may be in it. */
static const char *key_to_show(struct sc_cache *cache, const struct sc_event *event)
{
	return SC_HAVE_GENL_FILTER && sc_setting(cache, event_keys) ? event->item.key : NULL;
}

static bool put_details(struct sc_cache *cache, struct sk_buff *skb, const struct sc_event *event)
{
	switch (event->type) {
	case SC_EVENT_EVICT:
	case SC_EVENT_EXPIRE:
		return sc_nl_put_item(cache, skb, key_to_show(cache, event), event->item.key_len,
				      &event->item.info);
	case SC_EVENT_PAGE_MOVE:
		return nla_put_u32(skb, SEGCACHE_A_FROM, event->move.from) ||
		       nla_put_u32(skb, SEGCACHE_A_TO, event->move.to);
	case SC_EVENT_SHRINK:
		return sc_nl_put_u64(skb, SEGCACHE_A_BYTES, event->shrink.bytes) ||
		       sc_nl_put_flag_if(skb, SEGCACHE_A_PRESSURE, event->shrink.pressure);
	case SC_EVENT_FLUSH:
		return nla_put_string(skb, SEGCACHE_A_PEER, event->flush.peer) ||
		       nla_put_u32(skb, SEGCACHE_A_DELAY, event->flush.delay);
	}
	return false;
}

/* A reader that knows only the default cache skips the command of the others. */
static bool append_event(struct sc_instance *instance, struct sk_buff *skb,
			 const struct sc_event *event)
{
	bool is_named = sc_is_named(instance);
	void *header = genlmsg_put(skb, 0, 0, &sc_nl_family, 0,
				   is_named ? SEGCACHE_CMD_CACHE_EVENT : SEGCACHE_CMD_EVENT);

	if (!header || nla_put_u32(skb, SEGCACHE_A_EVENT, event_types[event->type]) ||
	    sc_nl_put_u64(skb, SEGCACHE_A_TIME, ktime_get_coarse_real_ns()) ||
	    put_details(instance->cache, skb, event) ||
	    (is_named && nla_put_string(skb, SEGCACHE_A_CACHE, instance->name))) {
		genlmsg_cancel(skb, header);
		return false;
	}
	genlmsg_end(skb, header);
	return true;
}

static struct sk_buff *datagram_for(struct sk_buff_head *queue, const struct sc_event *event)
{
	bool is_item = event->type == SC_EVENT_EVICT || event->type == SC_EVENT_EXPIRE;
	struct sk_buff *skb = skb_peek_tail(queue);

	lockdep_assert_held(&queue->lock);
	if (skb && skb->len + SC_NL_ITEM_ROOM <= NLMSG_GOODSIZE)
		return is_item && skb_queue_len(queue) > QUEUE_MAX_ITEMS ? NULL : skb;
	if (skb_queue_len(queue) >= (is_item ? QUEUE_MAX_ITEMS : QUEUE_MAX))
		return NULL;
	skb = alloc_skb(NLMSG_GOODSIZE, GFP_ATOMIC | __GFP_NOMEMALLOC | __GFP_NOWARN);
	if (skb)
		__skb_queue_tail(queue, skb);
	return skb;
}

static void queue_event(const struct sc_observer *observer, const struct sc_event *event)
{
	struct sc_instance *instance = container_of(observer, struct sc_instance, events.observer);
	struct sk_buff_head *queue = &instance->events.datagrams;
	struct sk_buff *skb;
	unsigned long flags;
	bool queued;

	spin_lock_irqsave(&queue->lock, flags);
	skb = datagram_for(queue, event);
	queued = skb && append_event(instance, skb, event);
	spin_unlock_irqrestore(&queue->lock, flags);

	if (queued)
		queue_work(sc_system_unbound_wq, &instance->events.work);
	else
		sc_count(instance->cache, events_dropped);
}

void sc_nl_events_allow(void)
{
	events_allowed = true;
}

void sc_nl_events_prepare(struct sc_instance *instance)
{
	instance->events.observer = (struct sc_observer){ sc_nl_has_subscribers, queue_event };
	skb_queue_head_init(&instance->events.datagrams);
	INIT_WORK(&instance->events.work, send_queue);
}

void sc_nl_events_start(struct sc_instance *instance)
{
	if (events_allowed)
		sc_observe(instance->cache->env, &instance->events.observer);
}

/* The last run of the work empties the queue. */
void sc_nl_events_stop(struct sc_instance *instance)
{
	sc_observe(instance->cache->env, NULL);
	flush_work(&instance->events.work);
}
