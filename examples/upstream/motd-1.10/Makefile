all:

install:
	install -Dm644 motd $(DESTDIR)$(PREFIX)/share/motd/motd
