debian: [sord_0.16.14+git221008]
command: meson setup b && meson test -C b
tests: { pass: 1 }
