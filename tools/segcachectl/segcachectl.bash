# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for segcachectl(8). Commands, options and names come from the program itself.

# The first word of each indented line of a help text.
_segcachectl_commands()
{
	"$1" --help 2>/dev/null | awk '/^  [a-z]/ { print $1 }'
}

_segcachectl_options()
{
	echo --help
	"$1" "$2" --help 2>/dev/null | grep '^  -' | grep -vE 'refused|ignored' |
		grep -oE -- '--[a-z-]+'
}

_segcachectl_names()
{
	"$1" "$2" 2>/dev/null | awk '{ print $1 }'
}

# What can follow: PROGRAM COMMAND PREVIOUS-WORD
_segcachectl_arguments()
{
	case $2:$3 in
	*:--cache)		"$1" caches 2>/dev/null | awk 'NR > 1 { print $1 }' ;;
	help:help)		_segcachectl_commands "$1" ;;
	stats:stats)		echo items slabs settings conns; _segcachectl_names "$1" "$2" ;;
	stats:* | config:*)	_segcachectl_names "$1" "$2" ;;
	conns:conns)		echo close ;;
	listen:listen)		echo add remove ;;
	listen:remove)		_segcachectl_names "$1" listen ;;
	move:move)		echo any ;;
	watch:*)		echo evict expire page_move shrink flush ;;
	start:-B | start:--protocol)
				echo auto ascii binary ;;
	esac
}

_segcachectl()
{
	local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} words word

	COMPREPLY=()
	[[ $command == --json && $COMP_CWORD -gt 1 ]] && command=${COMP_WORDS[2]}
	[[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}=
	[[ ${COMP_WORDS[COMP_CWORD]} == = ]] && previous+="="

	case $command:$previous in
	start:--cgroup* | start:--config* | start:--module* | start:-s | start:--unix-socket* | \
	start:-e | start:--memory-file* | start:-Y | start:--auth-file* | listen:--netns*)
		compopt -o default 2>/dev/null
		return 0 ;;
	save:* | restore:*)
		compopt -o default 2>/dev/null ;;
	*=)
		return 0 ;;
	esac

	if [[ $COMP_CWORD -eq 1 || ($COMP_CWORD -eq 2 && $previous == --json) ]]; then
		words="$(_segcachectl_commands "$program") help --help --json --version"
	elif [[ $current == -* ]]; then
		words=$(_segcachectl_options "$program" "$command")
	else
		words=$(_segcachectl_arguments "$program" "$command" "$previous")
	fi
	# Not compgen -W, which would expand what a listener's path holds.
	while read -r word; do
		[[ $word && $word == "$current"* ]] && COMPREPLY+=("$word")
	done <<<"${words// /$'\n'}"
	return 0
}

complete -F _segcachectl segcachectl
