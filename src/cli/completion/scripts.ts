// Each script hands the words up to the cursor to `webhooksd completion --words`, which prints a line for each
// candidate: the word, a tab and what it is. Where there is none, the shell completes a file name.

export const SCRIPTS = {
  bash: `_webhooksd() {
  local line
  COMPREPLY=()
  while IFS= read -r line; do
    COMPREPLY+=("\${line%%$'\\t'*}")
  done < <(webhooksd completion bash --words -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _webhooksd webhooksd`,

  zsh: `#compdef webhooksd
_webhooksd() {
  local -a lines
  lines=(\${(f)"$(webhooksd completion zsh --words -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#lines )); then
    lines=("\${(@)lines//$'\\t'/:}")
    _describe webhooksd lines
  else
    _files
  fi
}
if [[ $funcstack[1] == _webhooksd ]]; then _webhooksd "$@"; else compdef _webhooksd webhooksd; fi`,

  fish: `function __webhooksd_complete
    set -l words (commandline --current-process --tokenize --cut-at-cursor)
    set -l current (commandline --current-token --cut-at-cursor)
    set -l lines (webhooksd completion fish --words -- $words[2..] "$current" 2>/dev/null)
    if set -q lines[1]
        printf '%s\\n' $lines
    else
        __fish_complete_path "$current"
    end
end
complete --command webhooksd --no-files --arguments '(__webhooksd_complete)'`,
};
