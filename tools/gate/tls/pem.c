// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "tls/pem.h"
#include "tls/trust_settings.h"
#include "util.h"

#define DASHES		"-----"
#define BEGIN		DASHES "BEGIN "
#define BYTE_ORDER_MARK	"\xef\xbb\xbf"

/* @text runs from one BEGIN to the next. @line is where it starts. */
struct block {
	const struct file *file;
	struct span text, label;
	unsigned int line;
};

static struct block before_first_block(const struct file *file)
{
	return (struct block){ file, .text = { file->data, 0 }, .line = 1 };
}

static bool ends_with(struct span text, const char *end)
{
	size_t len = strlen(end);

	return text.len >= len && !memcmp(text.start + text.len - len, end, len);
}

/* Dashes come before it where a file without a last line feed was joined to another. */
static bool is_commented_out(const struct block *block)
{
	struct span before = { block->file->data, block->text.start - block->file->data };

	while (ends_with(before, " ") || ends_with(before, "\t"))
		before.len--;
	return before.len && !ends_with(before, "\n") && !ends_with(before, "\r") &&
	       !ends_with(before, BYTE_ORDER_MARK) && !ends_with(before, DASHES);
}

static const char *find_begin(const char *from, const char *end)
{
	return memmem(from, end - from, BEGIN, strlen(BEGIN)) ?: end;
}

static bool next_block(struct block *block)
{
	const char *end = block->file->data + block->file->size;
	struct span rest;

	do {
		const char *start = find_begin(block->text.start + block->text.len, end);

		if (start == end)
			return false;
		for (const char *at = block->text.start; at < start; at++)
			block->line += *at == '\n';
		block->text = (struct span){ start, find_begin(start + 1, end) - start };
	} while (is_commented_out(block));
	rest = (struct span){ block->text.start + strlen(BEGIN), block->text.len - strlen(BEGIN) };
	block->label = span_cut(&rest, '-');
	return true;
}

static bool has_label(const struct block *block, const char *label)
{
	return block->label.len == strlen(label) && ends_with(block->label, label);
}

static gnutls_datum_t datum_of(struct span span)
{
	return (gnutls_datum_t){ (unsigned char *)span.start, span.len };
}

static bool next_certificate(struct block *block)
{
	while (next_block(block))
		if (has_label(block, "CERTIFICATE") || has_label(block, "X509 CERTIFICATE") ||
		    has_label(block, "TRUSTED CERTIFICATE"))
			return true;
	return false;
}

static bool import(gnutls_x509_crt_t certificate, bool *for_clients, const struct block *block)
{
	gnutls_datum_t text = datum_of(block->text), der, own;
	struct span bytes;
	bool ok;

	if (gnutls_pem_base64_decode2(NULL, &text, &der))
		return false;
	bytes = (struct span){ (const char *)der.data, der.size };
	*for_clients = true;
	ok = !has_label(block, "TRUSTED CERTIFICATE") || trust_settings_cut(&bytes, for_clients);
	own = datum_of(bytes);
	ok = ok && !gnutls_x509_crt_import(certificate, &own, GNUTLS_X509_FMT_DER);
	gnutls_free(der.data);
	return ok;
}

bool pem_read_certificates(struct pem_certificates *found, const struct file *file)
{
	struct block block = before_first_block(file);
	unsigned int count = 0;

	*found = (struct pem_certificates){};
	while (next_certificate(&block))
		count++;
	if (!count)
		return fail("%s has no certificate in PEM form", file->path);
	found->of = calloc(count, sizeof(*found->of));
	found->lines = calloc(count, sizeof(*found->lines));
	found->for_clients = calloc(count, sizeof(*found->for_clients));
	if (!found->of || !found->lines || !found->for_clients)
		return fail("out of memory");

	for (block = before_first_block(file); next_certificate(&block);) {
		unsigned int i = found->count;

		if (gnutls_x509_crt_init(&found->of[i]))
			return fail("out of memory");
		found->count++;
		found->lines[i] = block.line;
		if (!import(found->of[i], &found->for_clients[i], &block))
			return fail("%s, line %u: the certificate is damaged; %s", file->path,
				    block.line, "if 'openssl x509' reads it, use what that prints");
	}
	return true;
}

void pem_release(struct pem_certificates *found)
{
	while (found->count)
		gnutls_x509_crt_deinit(found->of[--found->count]);
	free(found->of);
	free(found->lines);
	free(found->for_clients);
}

gnutls_datum_t pem_find_key(const struct file *file)
{
	struct block block = before_first_block(file);

	while (next_block(&block))
		if (ends_with(block.label, "PRIVATE KEY"))
			return datum_of(block.text);
	return (gnutls_datum_t){};
}
