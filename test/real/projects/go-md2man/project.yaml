debian: [go-md2man-v2_2.0.2+ds1, golang-blackfriday-v2_2.1.0]
hook: module-proxy.ts
command: go test -v ./...
tests: { pass: 13 }
aarch64: true
