import { posix } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { PROBE_PATTERNS } from "../habits/native-flags.ts";
import { CACHE_FOLDER, TOOLS_FOLDER } from "../workspace.ts";

/** In the tools folder. The compiler wrappers start ccache only while this file exists. */
export const CONFIGURATION_FILE = "ccache.conf";

/** One phase's files, by their names in the build's cache folder. `log` has a line for each outcome of a compilation. */
export interface CcacheFiles {
  objects: string;
  log: string;
}

/**
 * ccache's settings. It knows a compilation by the headers that the compiler listed the last time, which costs next
 * to nothing, or else with `mustPreprocess` by running the preprocessor first.
 */
export function ccacheConfiguration({ objects, log }: CcacheFiles, mustPreprocess: boolean): string {
  return `cache_dir = ${posix.join(CACHE_FOLDER, objects)}
direct_mode = ${!mustPreprocess}
depend_mode = ${!mustPreprocess}
stats = false
stats_log = ${posix.join(CACHE_FOLDER, log)}
`;
}

/**
 * Lines for a compiler wrapper that run `command` through ccache, if it makes an object file. The build's own
 * environment and commands never name ccache, so it cannot end up in an installed file.
 */
export function ccacheLines(ccache: string, command: string): string {
  const configuration = posix.join(TOOLS_FOLDER, CONFIGURATION_FILE);
  return `_cached=
[ ! -f ${configuration} ] || for _word; do
  case $_word in
    ${PROBE_PATTERNS}) _cached=; break ;;
    # ccache does not see what assembly includes, or what a module holds.
    *.[sS] | *.sx | -fmodules*) _cached=; break ;;
    -c) _cached=yes ;;
    # This list of headers leaves out those of system folders.
    *-MMD*) export CCACHE_NODEPEND=1 ;;
    # ccache takes any two maps for the same.
    -f*-prefix-map=*) export CCACHE_NAMESPACE="$CCACHE_NAMESPACE $_word" ;;
  esac
done
if [ "$_cached" ]; then
  # A project that starts a ccache of its own, whose folder does not outlive the step, may have set these.
  unset CCACHE_DISABLE CCACHE_DIR
  export CCACHE_CONFIGPATH=${configuration}
  exec ${quote(ccache)} ${command}
fi
`;
}
