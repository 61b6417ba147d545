// SPDX-License-Identifier: GPL-2.0
#include <gnutls/x509.h>
#include <stdlib.h>
#include <time.h>

#include "certificates.h"
#include "util.h"

static gnutls_datum_t datum_of(const struct file *file)
{
	return (gnutls_datum_t){ (unsigned char *)file->data, file->size };
}

static bool import_key(gnutls_x509_privkey_t key, const struct file *file)
{
	gnutls_datum_t data = datum_of(file);

	if (gnutls_x509_privkey_import2(key, &data, GNUTLS_X509_FMT_PEM, NULL, 0) &&
	    gnutls_x509_privkey_import2(key, &data, GNUTLS_X509_FMT_DER, NULL, 0))
		return fail("%s has no private key in PEM or DER form, or it is encrypted",
			    file->path);
	return true;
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

static bool add_identity(gnutls_certificate_credentials_t credentials, const struct files *files)
{
	const struct file *file = &files->of[FILE_CHAIN];
	gnutls_datum_t data = datum_of(file);
	gnutls_x509_crt_t *chain;
	unsigned int length;
	bool ok;

	if (gnutls_x509_crt_list_import2(&chain, &length, &data, GNUTLS_X509_FMT_PEM, 0) < 0)
		return fail("%s has no certificate in PEM form, or a damaged one", file->path);
	ok = set_chain_and_key(credentials, chain, length, files) && can_sign(chain[0], file->path);
	/* It is for clients to refuse it, as with memcached. */
	if (ok && gnutls_x509_crt_get_expiration_time(chain[0]) < time(NULL))
		note("the certificate in %s has expired", file->path);
	while (length)
		gnutls_x509_crt_deinit(chain[--length]);
	gnutls_free(chain);
	return ok;
}

static bool add_authorities(gnutls_certificate_credentials_t credentials, const struct file *file)
{
	gnutls_datum_t data = datum_of(file);

	if (file->path &&
	    gnutls_certificate_set_x509_trust_mem(credentials, &data, GNUTLS_X509_FMT_PEM) <= 0)
		return fail("%s has no certificate in PEM form, or a damaged one", file->path);
	return true;
}

struct certificates *certificates_parse(const struct files *files)
{
	struct certificates *certificates = calloc(1, sizeof(*certificates));

	if (!certificates || gnutls_certificate_allocate_credentials(&certificates->credentials)) {
		free(certificates);
		fail("out of memory");
		return NULL;
	}
	certificates_hold(certificates);
	if (add_identity(certificates->credentials, files) &&
	    add_authorities(certificates->credentials, &files->of[FILE_AUTHORITIES]))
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
	free(certificates);
}
