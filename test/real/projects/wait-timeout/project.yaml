debian: [librust-wait-timeout-dev_0.2.0, librust-libc-dev_0.2.139]
hook: crate-registry.ts
command: cargo test
# It denies warnings, and uses what Rust has since deprecated.
verdict: failed
reason: use of deprecated constant
testing: null
