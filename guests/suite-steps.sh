# The steps that put outside test suites into $out/suites, for test/conformance/suites. Each goes on in the source tree that one of
# ordinary-steps.sh has left, and adds to its build.
STEPS+=(qemu_shim busybox_suite googletest_suite cpython_suite)

PACKAGES[qemu_shim]="gcc libc6-dev qemu-user"
SOURCES[qemu_shim]=suites/qemu-shim.c
qemu_shim() {
  mkdir -p "$out/suites"
  gcc -O2 -static -DQEMU="\"$(command -v qemu-ppc)\"" "$src/suites/qemu-shim.c" -o "$out/suites/qemu-shim"
}

PACKAGES[busybox_suite]=$CROSS_GCC
AFTER[busybox_suite]="qemu_shim busybox"
busybox_suite() {
  local root=$out/suites/busybox name
  cd source-busybox/tree
  rm -rf "$root" && mkdir -p "$root/links"
  cp -a busybox .config testsuite shell/ash_test "$root/"
  for name in busybox $(sed 's|.*/||' busybox.links); do ln -s ../busybox "$root/links/$name"; done
  for name in printenv recho zecho; do
    powerpc-linux-gnu-gcc -O2 -w "shell/ash_test/$name.c" -o "$root/ash_test/$name"
  done
}

# gtest_all_test, and the C++ tests that it does not gather.
PACKAGES[googletest_suite]="make $CROSS_GXX"
AFTER[googletest_suite]="qemu_shim googletest"
googletest_suite() {
  local root=$out/suites/googletest name
  local programs=(
    googletest-{death-test-test,death-test_ex_test,listener-test,param-test-test,printers-test} gtest-unittest-api_test
    gtest_{environment,premature_exit,repeat,skip_in_environment_setup,sole_header,stress,throw_on_failure_ex}_test
    gtest_{main,no_test}_unittest
  )
  cd source-googletest/tree/googletest
  rm -rf "$root" suite && mkdir -p "$root" suite
  cp "$out/ordinary/gtest_all_test" "$root/"
  # From an archive, gtest_main.o joins only the programs that have no main of their own.
  powerpc-linux-gnu-ar rcs suite/gtest.a src/*.o
  cd suite
  logged make -j"$jobs" VPATH=../test CXX=powerpc-linux-gnu-g++ \
    CPPFLAGS="-I.. -I../include -DGTEST_ENABLE_CATCH_EXCEPTIONS_=1" "${programs[@]/%/.o}" googletest-param-test2-test.o
  for name in "${programs[@]}"; do
    local objects=("$name.o")
    [ "$name" != googletest-param-test-test ] || objects+=(googletest-param-test2-test.o)
    powerpc-linux-gnu-g++ -pthread "${objects[@]}" gtest.a -o "$root/$name"
  done
}

# CPython with some of its regression tests. The C modules that they need are shared, so the program is the benchmark's.
PACKAGES[cpython_suite]="make python3.11 $CROSS_GCC"
AFTER[cpython_suite]="qemu_shim cpython"
cpython_suite() {
  local root=$out/suites/cpython module
  local lib=$root/lib/python3.11
  cd source-python3.11/tree
  sed -i '/^\*shared\*$/,$d' Modules/Setup.local
  {
    echo '*shared*'
    for module in array fcntl grp mmap select _asyncio _contextvars _queue _testcapi; do
      echo "$module ${module}module.c"
    done
    for module in md5 sha1 socket; do echo "_$module ${module}module.c"; done
    for module in pyexpat resource termios unicodedata _opcode _posixsubprocess _testinternalcapi; do
      echo "$module $module.c"
    done
    for module in cn iso2022 jp kr; do echo "_codecs_$module cjkcodecs/_codecs_$module.c"; done
    echo '_multibytecodec cjkcodecs/multibytecodec.c'
    echo '_blake2 _blake2/blake2module.c _blake2/blake2b_impl.c _blake2/blake2s_impl.c'
    echo '_sha3 _sha3/sha3module.c'
    echo '_multiprocessing _multiprocessing/multiprocessing.c _multiprocessing/semaphore.c'
    echo '_posixshmem _multiprocessing/posixshmem.c'
  } >>Modules/Setup.local
  logged make Makefile
  logged make -j"$jobs" oldsharedmods pybuilddir.txt
  rm -rf "$root" && cp -a "$out/ordinary/python" "$root" && mkdir "$lib/test"
  cp Modules/*.so "$lib/lib-dynload/"
  cp "$(cat pybuilddir.txt)"/_sysconfigdata*.py "$lib/"
  cd Lib/test
  cp -r -t "$lib/test" support subprocessdata __init__.py _test_multiprocessing.py \
    {fork_wait,lock_tests,mapping_tests,mp_fork_bomb,mp_preload,signalinterproctester,tf_inherit_check}.py \
    test_{os,posix,io,fcntl,mmap,select,selectors,signal,subprocess,threading}.py \
    test_{multiprocessing_fork,socket,pty,tempfile,shutil}.py
  /usr/bin/python3.11 -m compileall -q "$lib"
}
