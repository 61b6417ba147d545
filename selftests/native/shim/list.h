/* SPDX-License-Identifier: GPL-2.0 */
/* Circular lists. */
#ifndef SHIM_LIST_H
#define SHIM_LIST_H

struct list_head {
	struct list_head *next;
	struct list_head *prev;
};

#define LIST_HEAD_INIT(name)	{ &name, &name }
#define LIST_HEAD(name)		struct list_head name = LIST_HEAD_INIT(name)

static inline void shim_list_join(struct list_head *left, struct list_head *right)
{
	left->next = right;
	right->prev = left;
}

static inline void list_add(struct list_head *node, struct list_head *after)
{
	shim_check(after->next->prev == after && node != after->next, "a list is corrupt");
	shim_list_join(node, after->next);
	shim_list_join(after, node);
}

static inline void list_del(struct list_head *node)
{
	shim_check(node->next->prev == node && node->prev->next == node, "a list is corrupt");
	shim_list_join(node->prev, node->next);
}

static inline bool list_empty(const struct list_head *head)
{
	return READ_ONCE(head->next) == head;
}

#define INIT_LIST_HEAD(head)		shim_list_join(head, head)
#define list_add_tail(node, head)	list_add(node, (head)->prev)
#define list_del_init(node)		(list_del(node), INIT_LIST_HEAD(node))
#define list_move(node, head)		(list_del(node), list_add(node, head))
#define list_move_tail(node, head)	(list_del(node), list_add_tail(node, head))

/* The entry that @node is in, or NULL if it is the head. */
#define shim_entry(node, head, type, field) \
	((node) == (head) ? NULL : container_of(node, type, field))
#define shim_step(at, from, head, field, way) \
	shim_entry((from)->way, head, __typeof__(*(at)), field)

#define list_first_entry_or_null(head, type, field)	shim_entry((head)->next, head, type, field)

#define shim_for_each(at, head, field, way)						\
	for (at = shim_step(at, head, head, field, way); at;				\
	     at = shim_step(at, &at->field, head, field, way))
#define list_for_each_entry(at, head, field)		shim_for_each(at, head, field, next)
#define list_for_each_entry_reverse(at, head, field)	shim_for_each(at, head, field, prev)
#define list_for_each_entry_safe(at, ahead, head, field)				\
	for (at = shim_step(at, head, head, field, next);				\
	     at && (ahead = shim_step(at, &at->field, head, field, next), true); at = ahead)

#endif
