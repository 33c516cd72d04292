debian: [cmocka_1.1.5]
command: cmake -B b -DUNIT_TESTING=ON && cmake --build b && ctest --test-dir b
tests: { pass: 46 }
