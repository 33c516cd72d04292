debian: [libtree_3.1.1]
# Its tests are commands in Makefiles.
command: make && make check
testing: exit-status
