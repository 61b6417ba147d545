// SPDX-License-Identifier: GPL-2.0
#include <gnutls/x509.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "tls/certificates.h"
#include "tls/pem.h"
#include "util.h"

#define CONVERT_EC "'openssl ec -param_enc named_curve -conv_form uncompressed'"
#define ONLY_PART_OF_A_CHAIN \
	"which the gate cannot do for a part of a chain; list only the authorities to admit"

/* OpenSSL also reads an EC key without its public half, or with a curve that is spelled out. */
static bool import_key(gnutls_x509_privkey_t key, const struct file *file)
{
	gnutls_datum_t pem = pem_find_key(file), der = { (unsigned char *)file->data, file->size };

	if (!pem.size)
		return !gnutls_x509_privkey_import2(key, &der, GNUTLS_X509_FMT_DER, NULL, 0) ||
		       fail("%s has no private key in PEM or DER form, or it is encrypted",
			    file->path);
	if (!gnutls_x509_privkey_import2(key, &pem, GNUTLS_X509_FMT_PEM, NULL, 0))
		return true;
	return fail("cannot read the key in %s: it is encrypted, damaged or in a rare form; %s",
		    file->path, "convert it with 'openssl pkey', or an EC key with " CONVERT_EC);
}

static bool set_chain_and_key(gnutls_certificate_credentials_t credentials,
			      gnutls_x509_crt_t *chain, unsigned int length,
			      const struct files *files)
{
	gnutls_x509_privkey_t key;
	bool ok;
	int err;

	if (gnutls_x509_privkey_init(&key))
		return fail("out of memory");
	ok = import_key(key, &files->of[FILE_KEY]);
	err = ok ? gnutls_certificate_set_x509_key(credentials, chain, length, key) : 0;
	if (err < 0)
		ok = fail("cannot use the certificate in %s with the key in %s: %s",
			  files->of[FILE_CHAIN].path, files->of[FILE_KEY].path,
			  gnutls_strerror(err));
	gnutls_x509_privkey_deinit(key);
	return ok;
}

/* The key exchange is always ECDHE, which the server signs. GnuTLS finds out only then. */
static bool can_sign(gnutls_x509_crt_t certificate, const char *path)
{
	int algorithm = gnutls_x509_crt_get_pk_algorithm(certificate, NULL);
	unsigned int usage;

	if (algorithm != GNUTLS_PK_RSA && algorithm != GNUTLS_PK_RSA_PSS &&
	    algorithm != GNUTLS_PK_ECDSA && algorithm != GNUTLS_PK_EDDSA_ED25519 &&
	    algorithm != GNUTLS_PK_EDDSA_ED448)
		return fail("the certificate in %s needs an RSA, ECDSA or EdDSA key", path);
	if (!gnutls_x509_crt_get_key_usage(certificate, &usage, NULL) && usage &&
	    !(usage & GNUTLS_KEY_DIGITAL_SIGNATURE))
		return fail("the certificate in %s needs digitalSignature in its key usage", path);
	return true;
}

static bool is_root(gnutls_x509_crt_t certificate)
{
	return gnutls_x509_crt_check_issuer(certificate, certificate);
}

static bool is_among(gnutls_x509_crt_t certificate, gnutls_x509_crt_t *chain, unsigned int length)
{
	while (length--)
		if (gnutls_x509_crt_equals(certificate, chain[length]))
			return true;
	return false;
}

/* The intermediate that @chain lacks next, or NULL. Of a renewed one, that which lasts longest. */
static gnutls_x509_crt_t next_link(gnutls_x509_crt_t *chain, unsigned int length,
				   const struct pem_certificates *authorities)
{
	gnutls_x509_crt_t best = NULL;

	for (unsigned int i = 0; i < authorities->count; i++) {
		gnutls_x509_crt_t issuer = authorities->of[i];

		if (gnutls_x509_crt_check_issuer(chain[length - 1], issuer) && !is_root(issuer) &&
		    !is_among(issuer, chain, length) &&
		    (!best || gnutls_x509_crt_get_expiration_time(issuer) >
			      gnutls_x509_crt_get_expiration_time(best)))
			best = issuer;
	}
	return best;
}

/* As in memcached, the file of authorities supplies the intermediates that a client needs. */
static bool set_whole_chain(gnutls_certificate_credentials_t credentials,
			    const struct pem_certificates *own,
			    const struct pem_certificates *authorities, const struct files *files)
{
	gnutls_x509_crt_t *chain = calloc(own->count + authorities->count + 1, sizeof(*chain));
	unsigned int length = own->count;
	bool ok;

	if (!chain)
		return fail("out of memory");
	memcpy(chain, own->of, length * sizeof(*chain));
	while ((chain[length] = next_link(chain, length, authorities)))
		length++;
	ok = set_chain_and_key(credentials, chain, length, files);
	free(chain);
	return ok;
}

static bool is_fit(gnutls_x509_crt_t certificate, const char *path)
{
	/* It is for clients to refuse it, as with memcached. */
	if (gnutls_x509_crt_get_expiration_time(certificate) < time(NULL))
		note("the certificate in %s has expired", path);
	return can_sign(certificate, path);
}

/*
 * GnuTLS admits a client whose chain reaches any trusted authority. So leaving one out shuts out
 * its clients only if it has no authority above it, and no trusted one below.
 */
static bool can_leave_out(const struct pem_certificates *authorities, unsigned int index)
{
	gnutls_x509_crt_t unwanted = authorities->of[index];

	for (unsigned int i = 0; i < authorities->count; i++)
		if (authorities->for_clients[i] &&
		    gnutls_x509_crt_check_issuer(authorities->of[i], unwanted))
			return false;
	return is_root(unwanted);
}

static bool add_trusted(gnutls_certificate_credentials_t credentials,
			const struct pem_certificates *authorities, const char *path)
{
	bool has_any = false;

	for (unsigned int i = 0; i < authorities->count; i++) {
		if (authorities->for_clients[i]) {
			if (gnutls_certificate_set_x509_trust(credentials, &authorities->of[i], 1) < 0)
				return fail("out of memory");
			has_any = true;
		} else if (!can_leave_out(authorities, i)) {
			return fail("%s, line %u: this TRUSTED CERTIFICATE rules out clients, %s", path,
				    authorities->lines[i], ONLY_PART_OF_A_CHAIN);
		}
	}
	return has_any || fail("each TRUSTED CERTIFICATE in %s rules out clients; %s", path,
			       "'openssl x509' prints one without its trust settings");
}

static bool add_files(gnutls_certificate_credentials_t credentials, const struct files *files,
		      enum verify_mode mode)
{
	const struct file *trusted = &files->of[FILE_AUTHORITIES];
	struct pem_certificates own, authorities = {};
	bool ok;

	ok = pem_read_certificates(&own, &files->of[FILE_CHAIN]) &&
	     is_fit(own.of[0], files->of[FILE_CHAIN].path) &&
	     (!trusted->path || pem_read_certificates(&authorities, trusted)) &&
	     set_whole_chain(credentials, &own, &authorities, files) &&
	     (!trusted->path || mode == VERIFY_NONE ||
	      add_trusted(credentials, &authorities, trusted->path));
	pem_release(&authorities);
	pem_release(&own);
	return ok;
}

struct certificates *certificates_parse(const struct files *files, enum verify_mode mode)
{
	struct certificates *certificates = calloc(1, sizeof(*certificates));

	if (!certificates || gnutls_certificate_allocate_credentials(&certificates->credentials)) {
		free(certificates);
		fail("out of memory");
		return NULL;
	}
	certificates_hold(certificates);
	if (add_files(certificates->credentials, files, mode) &&
	    (!gnutls_session_ticket_key_generate(&certificates->ticket_key) ||
	     fail("cannot make a key for session tickets")))
		return certificates;
	certificates_release(certificates);
	return NULL;
}

struct certificates *certificates_hold(struct certificates *certificates)
{
	certificates->holders++;
	return certificates;
}

void certificates_release(struct certificates *certificates)
{
	if (!certificates || --certificates->holders)
		return;
	gnutls_certificate_free_credentials(certificates->credentials);
	if (certificates->ticket_key.data)
		explicit_bzero(certificates->ticket_key.data, certificates->ticket_key.size);
	gnutls_free(certificates->ticket_key.data);
	free(certificates);
}
