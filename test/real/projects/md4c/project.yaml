debian: [md4c_0.4.8]
# The script prints only totals, one for each of twelve files.
command: cmake -B b && cmake --build b && cd b && ../scripts/run-tests.sh
testing: exit-status
tests: { pass: 794 }
