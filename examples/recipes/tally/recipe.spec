name: tally
version: 0.3
description: Has a failing test, although make check exits 0
sources: %{upstream}/%{name}-%{version}.tar.gz
upstream: http://127.0.0.1:8081
