/* SPDX-License-Identifier: GPL-2.0 */
/* How a request to move a page ended. */
#ifndef SC_BASE_MOVE_RESULT_H
#define SC_BASE_MOVE_RESULT_H

enum sc_move_result {
	SC_MOVE_OK,
	SC_MOVE_BUSY,
	SC_MOVE_BAD_CLASS,
	SC_MOVE_NO_SPARE,
	SC_MOVE_SAME,
	SC_MOVE_DISABLED,
};

#endif
