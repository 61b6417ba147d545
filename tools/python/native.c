// SPDX-License-Identifier: MIT
/*
 * segcache._native: libsegcache for Python. _native.pyi describes what is here, and
 * client.py checks the ranges of the numbers that it passes. The interpreter's lock is
 * released during every call to the cache, which may wait.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <errno.h>
#include <stdbool.h>

#include "libsegcache.h"
#include "uapi/segcache.h"

/* A connection keeps a buffer and a queue up to these sizes between calls. */
#define KEPT_CAPACITY	(2 * 1024 * 1024)
#define KEPT_REQUESTS	(4 * SEGCACHE_BATCH_MAX)

/* A call takes @item or @queue away while it uses it, so threads never share one. */
struct connection {
	PyObject base;
	struct segcache *cache;
	struct segcache_item item;
	struct segcache_queue *queue;
};

static PyObject *error_for, *illegal_input;

static PyObject *new_error(int status)
{
	return PyObject_CallFunction(error_for, "is", -status, segcache_strerror(status));
}

static PyObject *raise_error(int status)
{
	PyObject *error = new_error(status);

	if (error)
		PyErr_SetObject((PyObject *)Py_TYPE(error), error);
	Py_XDECREF(error);
	return NULL;
}

static PyObject *native_error(PyObject *module, PyObject *args)
{
	int status;

	return PyArg_ParseTuple(args, "i", &status) ? new_error(status) : NULL;
}

/* The text protocol could not name such a key, so pymemcache could not read the item. */
static const char *flaw_of_key(const char *key, Py_ssize_t len)
{
	if (!len)
		return "is empty";
	if (len > SEGCACHE_KEY_MAX)
		return "is longer than 250 bytes";
	for (Py_ssize_t i = 0; i < len; i++)
		if (!key[i] || Py_ISSPACE(key[i]))
			return "contains whitespace or a NUL";
	return NULL;
}

static PyObject *encode_key(PyObject *key, PyObject *allow_unicode)
{
	int allowed;

	if (PyBytes_Check(key)) {
		Py_INCREF(key);
		return key;
	}
	if (!PyUnicode_Check(key))
		return PyErr_Format(PyExc_TypeError, "a key is str or bytes, not %R", key);
	allowed = PyUnicode_IS_ASCII(key) ? 1 : PyObject_IsTrue(allow_unicode);
	if (!allowed)
		PyErr_Format(illegal_input, "the key %R is not ASCII; see allow_unicode_keys", key);
	return allowed > 0 ? PyUnicode_AsUTF8String(key) : NULL;
}

static PyObject *native_check_key(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
	PyObject *bare, *key;
	const char *flaw;

	if (count != 3 || !PyBytes_CheckExact(args[1]))
		return PyErr_Format(PyExc_TypeError, "key_prefix must be bytes");
	bare = encode_key(args[0], args[2]);
	if (!bare)
		return NULL;
	key = args[1];
	Py_INCREF(key);
	PyBytes_ConcatAndDel(&key, bare);
	if (!key)
		return NULL;
	flaw = flaw_of_key(PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key));
	if (!flaw)
		return key;
	PyErr_Format(illegal_input, "the key %R %s", key, flaw);
	Py_DECREF(key);
	return NULL;
}

static int run(struct connection *self, const struct segcache_request *request,
	       struct segcache_item *item)
{
	PyThreadState *thread = PyEval_SaveThread();
	int status = segcache_run(self->cache, request, item);

	PyEval_RestoreThread(thread);
	return status;
}

/* The parsers return false with an exception set. @request points into their arguments. */
static bool parse_get(struct segcache_request *request, PyObject *key, PyObject *expire)
{
	Py_ssize_t len;
	char *bytes;

	if (PyBytes_AsStringAndSize(key, &bytes, &len))
		return false;
	*request = (struct segcache_request) { .verb = SEGCACHE_GET, .key = bytes, .key_len = len };
	if (expire == Py_None)
		return true;
	request->options = SEGCACHE_AND_TOUCH;
	request->exptime = PyLong_AsLongLong(expire);
	return !PyErr_Occurred();
}

static bool parse_change(struct segcache_request *request, PyObject *change, PyObject *unused)
{
	unsigned long long delta = 0;
	PyObject *key, *value = NULL;
	PyObject *cas = Py_None;
	unsigned int flags = 0;
	long long exptime = 0;
	int verb;

	if (!PyArg_ParseTuple(change, "iS|LSIOK", &verb, &key, &exptime, &value, &flags, &cas,
			      &delta))
		return false;
	*request = (struct segcache_request) {
		.verb = verb,
		.options = cas == Py_None ? 0 : SEGCACHE_IF_CAS,
		.key = PyBytes_AS_STRING(key),
		.key_len = PyBytes_GET_SIZE(key),
		.value = value ? PyBytes_AS_STRING(value) : NULL,
		.value_len = value ? PyBytes_GET_SIZE(value) : 0,
		.flags = flags,
		.exptime = exptime,
		.cas = cas == Py_None ? 0 : PyLong_AsUnsignedLongLong(cas),
		.delta = delta,
	};
	return !PyErr_Occurred();
}

static PyObject *result_of_get(int status, const struct segcache_item *item)
{
	PyObject *value, *flags, *cas, *result;

	if (status == -ENOENT)
		Py_RETURN_NONE;
	if (status)
		return raise_error(status);
	/* Py_BuildValue() would be shorter, but it parses its format at every call. */
	value = PyBytes_FromStringAndSize(item->value, item->value_len);
	flags = PyLong_FromUnsignedLong(item->flags);
	cas = PyLong_FromUnsignedLongLong(item->cas);
	result = value && flags && cas ? PyTuple_Pack(3, value, flags, cas) : NULL;
	Py_XDECREF(value);
	Py_XDECREF(flags);
	Py_XDECREF(cas);
	return result;
}

static PyObject *result_of_change(int status, const struct segcache_item *item)
{
	return status ? PyLong_FromLong(status) : PyLong_FromUnsignedLongLong(item->number);
}

static PyObject *connection_get(PyObject *object, PyObject *const *args, Py_ssize_t count)
{
	struct connection *self = (struct connection *)object;
	struct segcache_request request;
	struct segcache_item item;
	PyObject *result;

	if (count != 2)
		return PyErr_Format(PyExc_TypeError, "get() takes a key and an expiry");
	if (!parse_get(&request, args[0], args[1]))
		return NULL;
	item = self->item;
	self->item = (struct segcache_item) {};
	result = result_of_get(run(self, &request, &item), &item);
	if (self->item.value || item.capacity > KEPT_CAPACITY)
		free(item.value);
	else
		self->item = item;
	return result;
}

static PyObject *connection_change(PyObject *object, PyObject *change)
{
	struct segcache_request request;
	struct segcache_item item = {};
	PyObject *result;

	if (!parse_change(&request, change, NULL))
		return NULL;
	result = result_of_change(run((struct connection *)object, &request, &item), &item);
	free(item.value);
	return result;
}

struct batch_kind {
	bool (*parse)(struct segcache_request *request, PyObject *entry, PyObject *expire);
	PyObject *(*result)(int status, const struct segcache_item *item);
};

static PyObject *run_queue(struct connection *self, struct segcache_queue *queue,
			   const struct batch_kind *kind, PyObject *entries, PyObject *expire)
{
	Py_ssize_t count = PyTuple_GET_SIZE(entries);
	PyThreadState *thread;
	PyObject *results;

	for (Py_ssize_t i = 0; i < count; i++) {
		struct segcache_request request;
		int index;

		if (!kind->parse(&request, PyTuple_GET_ITEM(entries, i), expire))
			return NULL;
		index = segcache_queue_add(queue, &request);
		if (index < 0)
			return raise_error(index);
	}

	/* A failure of the whole is also the status of each request that it kept from running. */
	thread = PyEval_SaveThread();
	segcache_queue_run(self->cache, queue);
	PyEval_RestoreThread(thread);

	results = PyList_New(count);
	for (Py_ssize_t i = 0; results && i < count; i++) {
		const struct segcache_item *item;
		int status = segcache_queue_result(queue, i, &item);
		PyObject *result = kind->result(status, item);

		if (result)
			PyList_SET_ITEM(results, i, result);
		else
			Py_CLEAR(results);
	}
	return results;
}

/* The entries are copied to a tuple, which no other thread can change while they are in use. */
static PyObject *run_many(PyObject *object, PyObject *args, const struct batch_kind *kind)
{
	struct connection *self = (struct connection *)object;
	PyObject *entries, *results, *expire = Py_None;
	struct segcache_queue *queue;

	if (!PyArg_ParseTuple(args, "O|O", &entries, &expire))
		return NULL;
	entries = PySequence_Tuple(entries);
	if (!entries)
		return NULL;
	queue = self->queue ?: segcache_queue_new();
	self->queue = NULL;
	results = queue ? run_queue(self, queue, kind, entries, expire) : PyErr_NoMemory();
	if (!queue || self->queue || PyTuple_GET_SIZE(entries) > KEPT_REQUESTS) {
		segcache_queue_free(queue);
	} else {
		segcache_queue_clear(queue);
		self->queue = queue;
	}
	Py_DECREF(entries);
	return results;
}

static PyObject *connection_get_many(PyObject *object, PyObject *args)
{
	return run_many(object, args, &(struct batch_kind) { parse_get, result_of_get });
}

static PyObject *connection_change_many(PyObject *object, PyObject *args)
{
	return run_many(object, args, &(struct batch_kind) { parse_change, result_of_change });
}

static PyObject *connection_flush(PyObject *object, PyObject *args)
{
	PyThreadState *thread;
	long long exptime;
	int status;

	if (!PyArg_ParseTuple(args, "L", &exptime))
		return NULL;
	thread = PyEval_SaveThread();
	status = segcache_flush(((struct connection *)object)->cache, exptime);
	PyEval_RestoreThread(thread);
	if (status)
		return raise_error(status);
	Py_RETURN_NONE;
}

static PyObject *connection_name(PyObject *object, PyObject *unused)
{
	PyThreadState *thread = PyEval_SaveThread();
	char name[SEGCACHE_NAME_SIZE];
	int status = segcache_name(((struct connection *)object)->cache, name);

	PyEval_RestoreThread(thread);
	return status ? raise_error(status) : PyUnicode_FromString(name);
}

static PyObject *refuse_choice(int status, const char *name, const char *address)
{
	if (status == -ENOMEM)
		return PyErr_NoMemory();
	if (status == -EADDRNOTAVAIL)
		return PyErr_Format(PyExc_ValueError,
				    "segcache reaches only this machine's caches, not '%s'; name localhost, or use pymemcache",
				    address);
	return PyErr_Format(PyExc_ValueError, "'%s' is not a cache's %s", address ?: name,
			    address ? "address" : "name");
}

static PyObject *connection_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
	const char *name, *address;
	struct connection *self;
	int status;

	if (!PyArg_ParseTuple(args, "sz", &name, &address))
		return NULL;
	self = (struct connection *)type->tp_alloc(type, 0);
	if (!self)
		return NULL;
	status = address ? segcache_open_address(&self->cache, address, SEGCACHE_OPEN_LAZY) :
			   segcache_open_name(&self->cache, name, SEGCACHE_OPEN_LAZY);
	if (!status)
		return &self->base;
	Py_DECREF(self);
	return refuse_choice(status, name, address);
}

static void connection_dealloc(PyObject *object)
{
	struct connection *self = (struct connection *)object;

	segcache_close(self->cache);
	segcache_queue_free(self->queue);
	free(self->item.value);
	Py_TYPE(object)->tp_free(object);
}

#define FASTCALL(function)	((PyCFunction)(void (*)(void))(function))

static PyMethodDef connection_methods[] = {
	{ "get", FASTCALL(connection_get), METH_FASTCALL },
	{ "get_many", connection_get_many, METH_VARARGS },
	{ "change", connection_change, METH_VARARGS },
	{ "change_many", connection_change_many, METH_VARARGS },
	{ "flush", connection_flush, METH_VARARGS },
	{ "name", connection_name, METH_NOARGS },
	{}
};

static PyTypeObject connection_type = {
	PyVarObject_HEAD_INIT(NULL, 0)
	.tp_name = "segcache._native.Connection",
	.tp_basicsize = sizeof(struct connection),
	.tp_flags = Py_TPFLAGS_DEFAULT,
	.tp_new = connection_new,
	.tp_dealloc = connection_dealloc,
	.tp_methods = connection_methods,
};

static PyMethodDef native_functions[] = {
	{ "check_key", FASTCALL(native_check_key), METH_FASTCALL },
	{ "error", native_error, METH_VARARGS },
	{}
};

static struct PyModuleDef native_module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "segcache._native",
	.m_size = -1,
	.m_methods = native_functions,
};

static bool import_errors(void)
{
	PyObject *errors = PyImport_ImportModule("segcache.errors");

	if (!errors)
		return false;
	error_for = PyObject_GetAttrString(errors, "error_for");
	if (error_for)
		illegal_input = PyObject_GetAttrString(errors, "MemcacheIllegalInputError");
	Py_DECREF(errors);
	return illegal_input;
}

#define ADD_VERB(module, verb)	PyModule_AddIntConstant(module, #verb, SEGCACHE_##verb)

PyMODINIT_FUNC PyInit__native(void)
{
	PyObject *module = import_errors() ? PyModule_Create(&native_module) : NULL;

	if (module && (PyModule_AddType(module, &connection_type) || ADD_VERB(module, SET) ||
		       ADD_VERB(module, ADD) || ADD_VERB(module, REPLACE) ||
		       ADD_VERB(module, APPEND) || ADD_VERB(module, PREPEND) ||
		       ADD_VERB(module, DELETE) || ADD_VERB(module, TOUCH) ||
		       ADD_VERB(module, INCR) || ADD_VERB(module, DECR)))
		Py_CLEAR(module);
	return module;
}
