debian: [libdivsufsort_2.0.1]
testing: none-found
aarch64: true
# Its configure.ac says AC_DISABLE_SHARED.
warnings: [static-only]
