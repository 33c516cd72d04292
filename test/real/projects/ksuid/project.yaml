debian: [golang-github-segmentio-ksuid_1.0.4]
command: go test -v ./...
tests: { pass: 62 }
aarch64: true
