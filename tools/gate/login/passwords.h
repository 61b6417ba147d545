/* SPDX-License-Identifier: GPL-2.0 */
/* The password file of -Y or MEMCACHED_SASL_PWDB: a line of USER:PASSWORD for each login. */
#ifndef GATE_PASSWORDS_H
#define GATE_PASSWORDS_H

#include "process/files.h"
#include "span.h"

struct passwords;

/* NULL if the file is refused. Release the result with free(). */
struct passwords *passwords_parse(const struct file *file);
/* @user is a name as the module shows it. */
bool passwords_have_user(const struct passwords *passwords, const char *user);
/* The time taken does not depend on whether the user exists, nor on how near the password is. */
bool passwords_match(const struct passwords *passwords, struct span user, struct span password);

#endif
