expect() {
  got=$(printf "$2" | ./tally)
  if [ "$got" = "$3" ]; then echo "ok - $1"; else printf 'not ok - %s\n# expected %s, got %s\n' "$1" "$3" "$got"; fi
}
echo 1..3
expect "empty input" '' 0
expect "two lines" 'a\nb\n' 2
expect "no final line end" 'a\nb' 2
