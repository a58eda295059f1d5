# shellcheck shell=bash
# Completion for canpeel. Commands, flags and options are asked of the program, so they are always its own.

_canpeel() {
    local program=${COMP_WORDS[0]} word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} choices
    # Bash splits --to=csv into three words.
    if [ "$word" = = ]; then
        word=
    elif [ "$previous" = = ]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    if [ "$COMP_CWORD" -eq 1 ]; then
        choices="--help --version $("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
    elif [[ $word == -* ]]; then
        choices=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -o '^  -[a-z, -]*' | grep -o -- '--[a-z-]*')
    else
        case $previous in
        -o | --option)
            choices=$("$program" options | sed -n 's/^\([a-z._]*\) (.*/\1:/p')
            compopt -o nospace 2>/dev/null
            ;;
        -p | --proto) choices="canmod mach thingset shv signals can" ;;
        --to)
            choices="pcapng pcap log asc blf mf4 csv jsonl records-csv"
            if [ "${COMP_WORDS[1]}" = signals ]; then
                choices="csv parquet svg"
            fi
            ;;
        --time-unit) choices="ns us" ;;
        -i | --interface) choices="tcp:// udp:// serial:// any $(ls /sys/class/net 2>/dev/null)" ;;
        *) return ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _canpeel canpeel
