debian: [cjson_1.7.15]
command: cmake -B b && cmake --build b && ctest --test-dir b
tests: { pass: 19 }
aarch64: true
