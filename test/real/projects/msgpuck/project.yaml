debian: [msgpuck_1.0.3]
command: cmake -B b && cmake --build b && make -C b test
tests: { pass: 17 }
warnings: [static-only]
aarch64: true
