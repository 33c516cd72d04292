debian: [dos2unix_7.4.3]
command: make ENABLE_NLS= && make check ENABLE_NLS=
tests: { pass: 113 }
