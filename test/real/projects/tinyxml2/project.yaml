debian: [tinyxml2_9.0.0+dfsg]
# One program makes all its checks.
command: cmake -B b && cmake --build b && ctest --test-dir b
tests: { pass: 1 }
aarch64: true
warnings: [static-only]
