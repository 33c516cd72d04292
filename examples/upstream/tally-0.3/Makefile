tally: tally.c

check: tally
	@sh tests.sh

install: tally
	install -D tally $(DESTDIR)$(PREFIX)/bin/tally
