// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "process/secrets.h"

static bool parse(struct secrets *secrets, const struct files *files,
		  const struct sc_settings *config)
{
	if (files->of[FILE_PASSWORDS].path) {
		secrets->passwords = passwords_parse(&files->of[FILE_PASSWORDS]);
		if (!secrets->passwords)
			return false;
	}
	if (files->of[FILE_CHAIN].path) {
		secrets->certificates = certificates_parse(files, config->ssl_verify_mode);
		if (!secrets->certificates)
			return false;
	}
	return true;
}

static void release(struct secrets *secrets)
{
	free(secrets->passwords);
	certificates_release(secrets->certificates);
}

bool secrets_replace(struct secrets *secrets, const struct files *files,
		     const struct sc_settings *config)
{
	struct secrets fresh = {};

	if (!parse(&fresh, files, config)) {
		release(&fresh);
		return false;
	}
	release(secrets);
	*secrets = fresh;
	return true;
}
