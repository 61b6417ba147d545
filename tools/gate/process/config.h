/* SPDX-License-Identifier: GPL-2.0 */
/* The gate's configuration is the module's settings. Only SASL has more. */
#ifndef GATE_CONFIG_H
#define GATE_CONFIG_H

#include "tools/common/loaded.h"

enum verify_mode { VERIFY_NONE, VERIFY_IF_SHOWN, VERIFY_REQUIRED, VERIFY_REQUIRED_ONCE };
enum min_version { MIN_TLS_1_2 = 2, MIN_TLS_1_3 };

bool config_finds_cache(void);
bool config_from_module(struct sc_settings *config);
/* @words are NAME=VALUE, up to a NULL. What they leave out has the module's default. */
bool config_from_words(struct sc_settings *config, char **words);

/* With sasl, the file of $MEMCACHED_SASL_PWDB; else NULL. */
const char *config_sasl_passwords(const struct sc_settings *config);

#endif
