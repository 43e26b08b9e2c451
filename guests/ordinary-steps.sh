# The steps that build the benchmark's ordinary programs into $out/ordinary: Debian's source packages, built by the stock
# compilers and dynamically linked. Each is a step of its own; suite-steps.sh builds on some of them.
STEPS+=(cliffs lua xz_utils containers busybox googletest cpython large_guest)
FROM_DEBIAN_SOURCE="dpkg-dev make $CROSS_GCC"
CROSS_GXX=g++-powerpc-linux-gnu

# enter_source PACKAGE: unpacks a source package afresh, goes there, and exports Debian's build flags.
# apt works on lists of its own, made from the machine's binary sources, so the machine needs no deb-src line.
enter_source() {
  rm -rf "source-$1" && mkdir -p "source-$1"/{lists/partial,parts} "$out/ordinary" && cd "source-$1"
  apt-get indextargets --no-release-info --format 'deb-src $(REPO_URI) $(RELEASE) main' \
    'Release: bookworm' 'Component: main' | sort -u >sources.list
  [ -s sources.list ] || { echo "guests: apt has no source for Debian 12 (bookworm main)" >&2 && exit 1; }
  local apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o "Dir::Etc::SourceParts=$PWD/parts"
    -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
  logged "${apt[@]}" update
  logged "${apt[@]}" source --download-only "$1"
  # Debian's patches suit its own packaging rules, which are not used here.
  logged dpkg-source --skip-patches -x ./*.dsc tree
  rm -rf lists ./*.bin
  cd tree
  # Debugging information changes no instruction, and is a third of the build's time.
  eval "$(DEB_HOST_ARCH=powerpc DEB_CFLAGS_STRIP=-g DEB_CXXFLAGS_STRIP=-g dpkg-buildflags --export=sh)"
}

# logged COMMAND...: shows the end of the command's output only if it fails.
logged() {
  "$@" >step.log 2>&1 || { tail -n 30 step.log >&2 && exit 1; }
}

PACKAGES[lua]=$FROM_DEBIAN_SOURCE
HELPERS[lua]=enter_source
lua() {
  enter_source lua5.4
  logged make -j"$jobs" -C src linux CC="powerpc-linux-gnu-gcc -std=gnu99" MYCFLAGS="$CPPFLAGS $CFLAGS" \
    MYLDFLAGS="$LDFLAGS" AR="powerpc-linux-gnu-ar rc" RANLIB=powerpc-linux-gnu-ranlib
  cp src/lua "$out/ordinary/"
}

# xz, with liblzma as a shared library.
PACKAGES[xz_utils]=$FROM_DEBIAN_SOURCE
HELPERS[xz_utils]=enter_source
xz_utils() {
  enter_source xz-utils
  logged ./configure --host=powerpc-linux-gnu --prefix="$out/ordinary/xz" --disable-static --disable-nls --disable-doc \
    --disable-xzdec --disable-lzmadec --disable-lzmainfo --disable-scripts
  logged make -j"$jobs"
  logged make install
}

PACKAGES[containers]=$CROSS_GXX
SOURCES[containers]=ordinary/containers.cc
containers() {
  mkdir -p "$out/ordinary"
  local level
  for level in O0 O2; do
    powerpc-linux-gnu-g++ -$level "$src/ordinary/containers.cc" -o "$out/ordinary/containers-$level"
  done
}

# BusyBox, and two directories of its commands for a PATH: links to it, and for QEMU links to a host program that starts it.
PACKAGES[busybox]="$FROM_DEBIAN_SOURCE gcc libc6-dev bzip2 qemu-user"
SOURCES[busybox]=ordinary/start-under-qemu.c
HELPERS[busybox]=enter_source
busybox() {
  enter_source busybox
  local root=$out/ordinary/busybox name
  # It chooses its own optimisation, for size.
  unset CFLAGS
  logged make CROSS_COMPILE=powerpc-linux-gnu- defconfig
  logged make CROSS_COMPILE=powerpc-linux-gnu- -j"$jobs" busybox busybox.links
  rm -rf "$root" && mkdir -p "$root"/{bin,qemu-bin}
  cp busybox "$root/"
  gcc -O2 -static -DQEMU="\"$(command -v qemu-ppc)\"" -DBUSYBOX="\"$root/busybox\"" \
    "$src/ordinary/start-under-qemu.c" -o "$root/start-under-qemu"
  for name in $(sed 's|.*/||' busybox.links); do
    ln -s ../busybox "$root/bin/$name"
    ln -s ../start-under-qemu "$root/qemu-bin/$name"
  done
}

# The program in which googletest gathers its own tests.
PACKAGES[googletest]="$FROM_DEBIAN_SOURCE $CROSS_GXX"
HELPERS[googletest]=enter_source
googletest() {
  enter_source googletest
  cd googletest
  logged make -j"$jobs" CXX=powerpc-linux-gnu-g++ CPPFLAGS="$CPPFLAGS -I. -Iinclude" \
    test/gtest_all_test.o src/gtest-all.o src/gtest_main.o
  powerpc-linux-gnu-g++ $LDFLAGS -pthread test/*.o src/*.o -o "$out/ordinary/gtest_all_test"
}

# CPython with its library compiled to bytecode, and of the optional C modules only those that mixed.py uses.
PACKAGES[cpython]="$FROM_DEBIAN_SOURCE python3.11"
HELPERS[cpython]=enter_source
cpython() {
  enter_source python3.11
  local root=$out/ordinary/python module
  logged ./configure --host=powerpc-linux-gnu --build="$(./config.guess)" --prefix="$root" --disable-ipv6 \
    --with-build-python=/usr/bin/python3.11 --without-ensurepip --with-pkg-config=no --with-computed-gotos \
    ac_cv_file__dev_ptmx=yes ac_cv_file__dev_ptc=no ac_cv_broken_sem_getvalue=no OPT="-DNDEBUG -fwrapv"
  {
    echo '*static*'
    for module in math _bisect _heapq _random _datetime; do echo "$module ${module}module.c"; done
    for module in sha256 sha512; do echo "_$module ${module}module.c"; done
    for module in _csv _json _struct _pickle binascii; do echo "$module $module.c"; done
  } >Modules/Setup.local
  logged make Makefile
  logged make -j"$jobs" python
  rm -rf "$root" && mkdir -p "$root"/{bin,lib/python3.11/lib-dynload}
  cp python "$root/bin/python3.11"
  tar c -C Lib --exclude={test,tests,idlelib,lib2to3,tkinter,turtledemo,ensurepip,distutils,__pycache__} . |
    tar x -C "$root/lib/python3.11"
  /usr/bin/python3.11 -m compileall -q "$root/lib/python3.11"
}

# initrd-large.cpio: BusyBox and CPython with Debian's C library, and of Python's library what mixed.py imports.
PACKAGES[large_guest]="cpio qemu-user python3.11"
AFTER[large_guest]="programs busybox cpython"
SOURCES[large_guest]="ordinary/under-linux.sh ordinary/pipelines.sh ordinary/mixed.py"
large_guest() {
  local root=$PWD/initrd-large.cpio.root python=$out/ordinary/python sysroot=/usr/powerpc-linux-gnu name
  rm -rf "$root" && mkdir -p "$root"/{lib,share,usr/bin,usr/lib/python3.11/lib-dynload}
  cp "$out/init.elf" "$root/init"
  cp -a "$out"/ordinary/busybox/{busybox,bin} "$root/"
  cp -L $sysroot/lib/{ld.so.1,libc.so.6,libm.so.6,libresolv.so.2} "$root/lib/"
  cp "$src"/ordinary/{pipelines.sh,mixed.py} "$root/share/"
  for name in pipelines python; do install "$src/ordinary/under-linux.sh" "$root/$name"; done
  powerpc-linux-gnu-strip "$python/bin/python3.11" -o "$root/usr/bin/python3.11"
  # Python finds its library by os.py.
  (cd "$python" && cp --parents -t "$root/usr" lib/python3.11/os.py $(
    qemu-ppc -L $sysroot bin/python3.11 -I -v "$src/ordinary/mixed.py" 1 1 2>&1 |
      sed -n 's|^# .* matches .*/\(lib/python3.11/.*\.py\)$|\1|p'
  ))
  # The kernel does not keep the files' times.
  /usr/bin/python3.11 -m compileall -q --invalidation-mode unchecked-hash "$root/usr/lib"
  (cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$out/initrd-large.cpio"
}

# Not ordinary programs, but two loops on which a JIT can easily lose to an interpreter.
PACKAGES[cliffs]=$CROSS_GCC
SOURCES[cliffs]="store-near-code.S poll-device.S"
cliffs() {
  local cc="powerpc-linux-gnu-gcc -nostdlib -static -mcpu=8548 -Wa,-me500,-mregnames -Wl,--build-id=none"
  $cc -Wl,-N,--no-warn-rwx-segments "$src/store-near-code.S" -o "$out/store-near-code.elf"
  $cc -Wl,-Ttext=0x100000 "$src/poll-device.S" -o "$out/poll-device.elf"
}
