LDLIBS = -lgreet

hello: hello.c

check: hello
	@echo 1..1
	@[ "$$(./hello baker)" = "Hello, baker!" ] || printf "not "; echo "ok 1 - greets its argument"

install: hello
	install -D hello $(DESTDIR)$(PREFIX)/bin/hello
