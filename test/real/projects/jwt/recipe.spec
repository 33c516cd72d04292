name: jwt
version: 4.4.3
sources: http://sources.invalid/golang-github-golang-jwt-jwt_%{version}.orig.tar.gz
