name: motd
version: 1.9
description: Is behind its upstream
sources: %{upstream}/%{name}-%{version}.tar.gz
upstream: http://127.0.0.1:8081

@watch
	curl -fsS %{upstream}/ | sed -n 's/^%{name}-\(.*\)\.tar\.gz$/\1/p'
