# SPDX-License-Identifier: GPL-2.0
#
# Turn the ABI pages of the figures into rows of the table in metrics.c: the
# metric's scope, the figure's name, and the first paragraph of its description.

function end_paragraph() {
	if (text != "")
		printf "{ \"%s\", \"%s\", \"%s\" },\n", scope, name, substr(text, 2)
	text = ""
	in_paragraph = 0
}

/^What:/ {
	end_paragraph()
	scope = $2 ~ /\/classes\// ? "class_" : ""
	name = $2
	sub(/.*\//, "", name)
}

!NF {
	end_paragraph()
}

in_paragraph {
	gsub(/"/, "\\\"")
	$1 = $1
	text = text " " $0
}

/^Description:/ {
	in_paragraph = 1
}

END {
	end_paragraph()
}
