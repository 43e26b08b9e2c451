# Runs the tests of the applet $1 in BusyBox's test suite. The suite's own `runtest` would make 400 links each time.
links=$bindir/links

# A directory holds a script for each test, which compares `busybox APPLET` with the host's tools.
for script in "$tsdir/$1"/*; do
  [ -f "$script" ] || continue
  name=${script##*/}
  "$links/mkdir" ".$name" && cd ".$name" || exit
  if d=$tsdir "$links/sh" -x -e "$script" >../.output 2>&1; then
    echo "PASS: $name"
  else
    echo "FAIL: $name"
    "$links/cat" ../.output
  fi
  cd ..
done

[ ! -f "$1.tests" ] || PATH=$links:$tsdir:$PATH exec "$links/sh" "./$1.tests"
