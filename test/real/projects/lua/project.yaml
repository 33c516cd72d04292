debian: [lua5.4_5.4.4]
# The target only prints the version.
command: make && make test
testing: exit-status
warnings: [static-only]
