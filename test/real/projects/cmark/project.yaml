debian: [cmark_0.30.2]
command: cmake -B b && cmake --build b && ctest --test-dir b
tests: { pass: 9 }
