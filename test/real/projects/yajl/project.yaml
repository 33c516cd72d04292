debian: [yajl_2.1.0]
command: cmake -B b && cmake --build b && make -C b test
tests: { pass: 58 }
