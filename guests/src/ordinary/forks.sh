# Files numbered notes, as a build or start-up script might: nearly every line forks, and most also exec.
# Usage: forks.sh COMMAND-DIRECTORY ROUNDS SEED
set -e
PATH=$1
rounds=$2
number=$3

directory=$(mktemp -d)
trap 'rm -r "$directory"' EXIT
cd "$directory"
round=0
while [ $round -lt "$rounds" ]; do
  number=$(expr \( $number \* 75 + 74 \) % 65537)
  (echo "note $number" && echo "round $round") >"$number.new"
  name=$(basename "$number.new" .new)
  case $((round % 3)) in
    0) mv "$name.new" "$name.txt" ;;
    1) sed s/note/memo/ "$name.new" >"$name.txt" ;;
    2) cat "$name.new" >>all.txt ;;
  esac
  round=$((round + 1))
done
cat ./*.txt | md5sum
