debian: [librust-xml-rs-dev_0.8.3, librust-lazy-static-dev_1.4.0, librust-doc-comment-dev_0.3.3]
hook: crate-registry.ts
command: cargo test
tests: { pass: 64, skip: 2 }
