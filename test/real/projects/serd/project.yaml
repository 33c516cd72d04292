debian: [serd_0.30.16]
command: meson setup b && meson test -C b
tests: { pass: 23, todo: 20 }
