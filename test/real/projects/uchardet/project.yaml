debian: [uchardet_0.0.7]
command: cmake -B b && cmake --build b && ctest --test-dir b
tests: { pass: 116 }
aarch64: true
