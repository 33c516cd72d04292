debian: [lmdb_0.9.24]
# Its program prints a database, and no results.
command: make -C libraries/liblmdb test
testing: exit-status
