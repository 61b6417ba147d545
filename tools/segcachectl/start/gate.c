// SPDX-License-Identifier: GPL-2.0
#include <libgen.h>
#include <stdlib.h>

#include "flags/environment.h"
#include "start/gate.h"
#include "start/program.h"

#define PROGRAM	"segcache-gate"

const char *gate_program(void)
{
	static const char *const folders[] = { "", "/../gate" };
	char *self = realpath("/proc/self/exe", NULL);
	const char *here = self ? dirname(self) : NULL;

	for (size_t i = 0; here && i < ARRAY_SIZE(folders); i++) {
		char *path = format("%s%s/" PROGRAM, here, folders[i]);

		if (!access(path, X_OK))
			return path;
		free(path);
	}
	return PROGRAM;
}

bool gate_is_needed(void)
{
	return sc_needs_gate(module_settings());
}

bool gate_run(const char *mode)
{
	return program_run(WORDS(gate_program(), "--cache", chosen.name, mode));
}

bool gate_check(const struct sc_settings *settings)
{
	const char *words[2 + SC_SETTING_COUNT + 1] = { gate_program(), "--check" };
	char value[SC_LIST_MAX];

	for (int id = 0; id < SC_SETTING_COUNT; id++) {
		sc_setting_format(settings, id, value, sizeof(value));
		words[2 + id] = format("%s=%s", sc_setting_table[id].name, value);
	}
	return program_run(words);
}

bool gate_start(void)
{
	environment_recall();
	return gate_stop() && gate_run("--daemon");
}

bool gate_stop(void)
{
	return gate_run("--stop");
}
