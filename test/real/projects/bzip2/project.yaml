debian: [bzip2_1.0.8]
# It compares six files, and prints only the commands.
command: make && make check
testing: exit-status
aarch64: true
warnings: [static-only]
