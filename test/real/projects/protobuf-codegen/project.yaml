debian: [librust-protobuf-codegen-dev_2.27.1, librust-protobuf-dev_2.27.1]
hook: crate-registry.ts
command: cargo test
tests: { pass: 14 }
