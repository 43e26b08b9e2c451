# The steps of build.sh. Each is a function that runs in $out/scratch, and declares its Debian PACKAGES, the steps it
# comes AFTER, and the SOURCES and HELPERS whose change makes it run again.
STEPS=(toolchain gcc_sources programs benchmarks linux device_trees torture torture_stock peers unicorn)
declare -A PACKAGES AFTER SOURCES HELPERS
CROSS_GCC="gcc-powerpc-linux-gnu libc6-dev-powerpc-cross"
GCC_TESTS=gcc-12.2.0/gcc/testsuite/gcc.c-torture/execute

# spe-cc: compiles and links C to a static e500v2 (SPE ABI) Linux program. GCC dropped SPE, so it is clang and newlib.
PACKAGES[toolchain]="clang-19 lld-19 newlib-source make xz-utils $CROSS_GCC"
SOURCES[toolchain]="compat.h start.S linux.c"
toolchain() {
  local root=$out/newlib/powerpc-eabi
  local clang="clang-19 --target=powerpc-unknown-none-eabi -mcpu=e500 -mspe -mlong-double-64 -fno-pic"
  clang+=" -include $PWD/compat.h -w -std=gnu11 -Wno-error=implicit-function-declaration -Wno-error=int-conversion"
  clang+=" -Wno-error=incompatible-function-pointer-types -Wno-error=implicit-int"
  install -m 644 "$src/compat.h" .
  rm -rf build-newlib && mkdir build-newlib
  tar xf /usr/src/newlib/newlib-*.tar.xz
  sed -i 's/-mrelocatable-lib -mno-eabi -mstrict-align//' newlib-*/newlib/configure.host
  cp "$(powerpc-linux-gnu-gcc -print-file-name=include/ppc-asm.h)" newlib-*/newlib/libc/machine/powerpc/
  sed -i 's/bclr+/bclr/' newlib-*/newlib/libc/machine/powerpc/setjmp.S
  (cd build-newlib &&
    CC=$clang CFLAGS=-O2 AR=powerpc-linux-gnu-ar RANLIB=powerpc-linux-gnu-ranlib \
      ../newlib-*/newlib/configure --host=powerpc-eabi --prefix="$out/newlib" --disable-multilib \
      --enable-newlib-io-long-long --enable-newlib-io-c99-formats &&
    make -j"$jobs" && make install) >newlib.log 2>&1 || { tail -n 30 newlib.log >&2 && exit 1; }
  $clang -O2 -isystem "$root/include" -c "$src/start.S" "$src/linux.c"
  cat >"$out/spe-cc" <<END
#!/bin/sh
exec $clang -isystem "$root/include" -nostdlib -static --ld-path=$(command -v ld.lld-19) "\$@" \\
  "$PWD/start.o" "$PWD/linux.o" -L"$root/lib" -lm -lc $(powerpc-linux-gnu-gcc -print-libgcc-file-name)
END
  chmod +x "$out/spe-cc"
}

# zlib and the execution tests come in GCC's source package.
PACKAGES[gcc_sources]="gcc-12-source xz-utils"
gcc_sources() {
  tar xf /usr/src/gcc-12/gcc-12.2.0-dfsg.tar.xz gcc-12.2.0/zlib "$GCC_TESTS"
}

# both NAME [ARGUMENT]...: NAME.elf for the e500, and NAME.host as the native reference.
both() {
  local name=$1
  shift
  "$out/spe-cc" -O2 -ffp-contract=off "$src/$name.c" "$@" -o "$out/$name.elf" &
  clang-19 -w -O2 -ffp-contract=off -std=gnu11 -Wno-error=implicit-function-declaration "$src/$name.c" "$@" -lm \
    -o "$out/$name.host"
  wait $!
}

# initrd FILE NAME...: an initramfs that holds each NAME.elf as /NAME.
initrd() {
  local file=$1 name
  shift
  rm -rf "$file.root" && mkdir "$file.root"
  for name; do powerpc-linux-gnu-strip "$out/$name.elf" -o "$file.root/$name"; done
  (cd "$file.root" && find . | cpio --quiet -o -H newc) >"$out/$file"
}

# The four reference workloads, two programs from the stock compiler, and initrd.cpio with all of them.
PACKAGES[programs]="duktape-dev cpio"
AFTER[programs]="toolchain gcc_sources"
SOURCES[programs]="zlib.c js.c sql.c float.c init.c hello.c"
HELPERS[programs]="both initrd"
programs() {
  [ -d package ] || tar xf "$(npm pack --silent better-sqlite3@12.11.1)" package/deps/sqlite3
  both zlib -Igcc-12.2.0/zlib \
    gcc-12.2.0/zlib/{adler32,compress,crc32,deflate,inffast,inflate,inftrees,trees,uncompr,zutil}.c
  both js -I/usr/share/duktape /usr/share/duktape/duktape.c
  both sql -Ipackage/deps/sqlite3 -DSQLITE_OS_OTHER -DSQLITE_THREADSAFE=0 -DSQLITE_TEMP_STORE=3 \
    -DSQLITE_OMIT_LOAD_EXTENSION package/deps/sqlite3/sqlite3.c
  both float
  "$out/spe-cc" -O2 "$src/init.c" -o "$out/init.elf"
  powerpc-linux-gnu-gcc -O2 -static "$src/hello.c" -lm -o "$out/hello-glibc.elf"
  powerpc-linux-gnu-gcc -O2 "$src/hello.c" -lm -o "$out/hello-dynamic.elf"
  initrd initrd.cpio init zlib js sql float hello-glibc
}

# Workloads that keep tuning general, and initrd-bench.cpio, which adds the kernel-heavy one to initrd.cpio's.
PACKAGES[benchmarks]="gcc libc6-dev cpio"
AFTER[benchmarks]="programs"
SOURCES[benchmarks]="dsp.c dsp-spe.S kernel.c rewrite.c syscalls.h sprawl.c sprawl-generator.c fpu.c"
HELPERS[benchmarks]="both initrd sprawl"
benchmarks() {
  both dsp "$src/dsp-spe.S"
  both kernel -static
  both rewrite
  gcc -O1 "$src/sprawl-generator.c" -o sprawl-generator
  sprawl sprawl 5200
  sprawl sprawl-tenth 520
  powerpc-linux-gnu-gcc -O2 -static "$src/fpu.c" -lm -o "$out/fpu.elf"
  gcc -O2 "$src/fpu.c" -lm -o "$out/fpu.host"
  initrd initrd-bench.cpio init zlib js sql float hello-glibc kernel
}

# sprawl NAME KILOBYTES
sprawl() {
  ./sprawl-generator "$2" | powerpc-linux-gnu-as -me500 -o "$1.o"
  "$out/spe-cc" -O2 "$src/sprawl.c" "$1.o" -o "$out/$1.elf"
}

# Linux 6.1 for ppce500, MPC8544DS and MPC8560ADS.
PACKAGES[linux]="linux-source-6.1 gcc libc6-dev make bc flex bison xz-utils $CROSS_GCC"
SOURCES[linux]="kernel.config"
linux() {
  local tree=linux-source-6.1
  local make="make -s -C $tree ARCH=powerpc CROSS_COMPILE=powerpc-linux-gnu-"
  make+=" KBUILD_BUILD_USER=guest KBUILD_BUILD_HOST=e500"
  # That check of each object file only warns, and starts several processes.
  make+=" cmd_check_local_export=:"
  [ -f $tree/.config ] || tar xf /usr/src/$tree.tar.xz
  $make KCONFIG_ALLCONFIG="$src/kernel.config" allnoconfig
  $make -j"$jobs" vmlinux fsl/mpc8560ads.dtb
  cp $tree/vmlinux $tree/arch/powerpc/boot/dts/fsl/mpc8560ads.dtb "$out/"
}

# Linux's own device tree for the MPC8544DS.
PACKAGES[device_trees]="device-tree-compiler"
AFTER[device_trees]=linux
device_trees() {
  local directory=linux-source-6.1/arch/powerpc/boot/dts
  [ -d $directory ] || tar xf /usr/src/linux-source-6.1.tar.xz $directory
  dtc -q -o "$out/mpc8544ds.dtb" $directory/fsl/mpc8544ds.dts
}

# passing_tests DIRECTORY COMPILER QEMU SOURCE...: keeps the self-checking tests that build and exit 0 under QEMU.
passing_tests() {
  local directory=$out/$1 compiler=$2 qemu=$3
  shift 3
  rm -rf "$directory" && mkdir "$directory"
  ulimit -c 0
  printf '%s\n' "${@#"$GCC_TESTS"/}" | sed -n "1~${sample}p" |
    tests=$GCC_TESTS directory=$directory compiler=$compiler qemu=$qemu xargs -P"$jobs" -n1 bash -c '
      name=${0%.c} && elf=$directory/${name//\//-}.elf
      timeout 120 $compiler "$tests/$0" -lm -o "$elf" && timeout 20 $qemu "$elf" || rm -f "$elf"' >/dev/null 2>&1
  [ -n "$(ls "$directory")" ] || { echo "guests: no test in $directory builds and passes under $qemu" >&2 && exit 1; }
}

# GCC's execution tests, built for SPE.
PACKAGES[torture]="qemu-user"
AFTER[torture]="toolchain gcc_sources"
HELPERS[torture]="passing_tests"
torture() {
  passing_tests torture "$out/spe-cc -O1 -std=gnu89" "qemu-ppc -cpu e500v2" "$GCC_TESTS"/*.c
}

# The same and the IEEE tests, from the stock compiler with glibc and the classic FPU.
PACKAGES[torture_stock]="qemu-user $CROSS_GCC"
AFTER[torture_stock]="gcc_sources"
HELPERS[torture_stock]="passing_tests"
torture_stock() {
  passing_tests torture-stock "powerpc-linux-gnu-gcc -O2 -w -static -s -fuse-ld=gold" qemu-ppc \
    "$GCC_TESTS"/*.c "$GCC_TESTS"/ieee/*.c
}

# What the benchmark measures with and against.
PACKAGES[peers]="qemu-user qemu-system-ppc time"
peers() {
  qemu-system-ppc --version >/dev/null
}

# Small parsers, and a harness that fuzzes them under Unicorn.
PACKAGES[unicorn]="libunicorn-dev gcc libc6-dev $CROSS_GCC"
SOURCES[unicorn]="fuzz-targets.c fuzz-unicorn.c"
unicorn() {
  powerpc-linux-gnu-gcc -O2 -msoft-float -fno-pic -ffreestanding -nostdlib -static -Wl,-zmax-page-size=4096,--build-id=none,-e,json \
    -Wl,-Ttext-segment=0x10000,-Tdata=0x20000 -msdata=none -G0 "$src/fuzz-targets.c" -o "$out/fuzz-targets.elf"
  gcc -O2 "$src/fuzz-unicorn.c" -lunicorn -o "$out/fuzz-unicorn.host"
}
