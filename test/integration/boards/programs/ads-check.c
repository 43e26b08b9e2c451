/* Run by the reference init as "/check:WHAT"; each drives a device of the MPC8560ADS through Linux's driver for it. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <mtd/mtd-user.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WRITTEN = 20001, ECHO_BYTES = 8000, ECHOES = 100 };

static int check(int result, const char *what) {
  if (result >= 0) return result;
  perror(what);
  exit(1);
}

static void spd(void) {
  unsigned char bytes[256];
  int count = check(read(check(open("/sys/bus/i2c/devices/0-0051/eeprom", O_RDONLY), "open"), bytes, 256), "read");
  printf("spd: %d bytes, type %d, %d MB\n", count, bytes[2], (bytes[5] * bytes[17] * 8 << bytes[3] >> 10 << bytes[4]) >> 10);
}

/* Erases block 1, copies some of block 0 to an odd offset in it, and finds that a lock keeps block 0. */
static void flash(void) {
  static unsigned char bytes[WRITTEN], again[WRITTEN];
  struct mtd_info_user info;
  int mtd = check(open("/dev/mtd0", O_RDWR), "open");
  check(ioctl(mtd, MEMGETINFO, &info), "info");
  struct erase_info_user first = {0, info.erasesize}, second = {info.erasesize, info.erasesize};
  check(pread(mtd, bytes, WRITTEN, 0), "read");
  check(ioctl(mtd, MEMERASE, &second), "erase");
  check(pwrite(mtd, bytes, WRITTEN, second.start + 3), "write");
  check(pread(mtd, again, WRITTEN, second.start + 3), "read");
  check(ioctl(mtd, MEMLOCK, &first), "lock");
  printf("flash: %u blocks of %u, copy %s, locked erase %d\n", info.size / info.erasesize, info.erasesize,
         memcmp(bytes, again, WRITTEN) ? "differs" : "agrees", ioctl(mtd, MEMERASE, &first));
}

static void set_up(int socket, int is_up) {
  struct ifreq request = {.ifr_name = "eth0"};
  check(ioctl(socket, SIOCGIFFLAGS, &request), "flags");
  request.ifr_flags = is_up ? request.ifr_flags | IFF_UP : request.ifr_flags & ~IFF_UP;
  check(ioctl(socket, SIOCSIFFLAGS, &request), "flags");
  while (is_up && !(request.ifr_flags & IFF_RUNNING)) {
    usleep(10000);
    check(ioctl(socket, SIOCGIFFLAGS, &request), "flags");
  }
}

/* Restarts the interface with jumbo frames, which take several buffers, and goes round both rings with them. */
static void echo(void) {
  static char sent[ECHO_BYTES], received[ECHO_BYTES];
  int udp = check(socket(AF_INET, SOCK_DGRAM, 0), "socket"), right = 0;
  struct ifreq jumbo = {.ifr_name = "eth0", .ifr_mtu = 9000};
  struct sockaddr_in peer = {AF_INET, htons(7), {inet_addr("10.0.2.2")}};
  set_up(udp, 0);
  check(ioctl(udp, SIOCSIFMTU, &jumbo), "mtu");
  set_up(udp, 1);
  check(connect(udp, (struct sockaddr *)&peer, sizeof peer), "connect");
  for (int round = 0; round < 3 * ECHOES; round++) {
    int length = round % 3 ? round : ECHO_BYTES - round;
    for (int i = 0; i < length; i++) sent[i] = rand();
    check(send(udp, sent, length, 0), "send");
    right += recv(udp, received, ECHO_BYTES, 0) == length && !memcmp(sent, received, length);
  }
  printf("echo: %d right\n", right);
}

int main(int argc, char **argv) {
  mkdir("/dev", 0755);
  mkdir("/sys", 0755);
  mount("dev", "/dev", "devtmpfs", 0, 0);
  mount("sys", "/sys", "sysfs", 0, 0);
  if (!strcmp(argv[1], "spd")) spd();
  if (!strcmp(argv[1], "flash")) flash();
  if (!strcmp(argv[1], "echo")) echo();
  return 0;
}
