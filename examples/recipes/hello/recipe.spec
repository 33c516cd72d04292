name: hello
version: 1.0
description: A program that needs the library
sources: %{upstream}/%{name}-%{version}.tar.gz
upstream: http://127.0.0.1:8081
dependencies: greet
