debian:
  - librust-sanitize-filename-dev_0.4.0
  - librust-lazy-static-dev_1.4.0
  - librust-regex-dev_1.7.1
  - librust-regex-syntax-dev_0.6.27
hook: crate-registry.ts
command: cargo test
tests: { pass: 1 }
