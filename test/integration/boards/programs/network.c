/* Uses the network of a Linux guest. The one argument is a command and its operands, with commas between them. */
#include <arpa/inet.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WORDS = 16384, DATAGRAM_BYTES = 5000 };
static uint32_t buffer[WORDS];

static int check(int result, const char *what) {
  if (result < 0) perror(what), exit(1);
  return result;
}

static int to_gateway(int type, int protocol, int port) {
  struct sockaddr_in address = {AF_INET, htons(port), {inet_addr("10.0.2.2")}};
  int fd = check(socket(AF_INET, type, protocol), "socket");
  check(connect(fd, (struct sockaddr *)&address, sizeof address), "connect");
  return fd;
}

static uint32_t add_words(uint32_t sum, int count) {
  for (int i = 0; i < count; i++) sum = sum * 31 + buffer[i];
  return sum;
}

static void get(int port) {
  int fd = to_gateway(SOCK_STREAM, 0, port), length;
  uint32_t total = 0, sum = 0;
  while ((length = check(recv(fd, buffer, sizeof buffer, MSG_WAITALL), "recv")) > 0) {
    sum = add_words(sum, length / 4);
    total += length;
  }
  close(fd);
  printf("got %u bytes, sum %u\n", total, sum);
}

/* Sends the numbers from 0 up, as words. */
static void put(int port, uint32_t bytes) {
  int fd = to_gateway(SOCK_STREAM, 0, port);
  for (uint32_t next = 0, count; next < bytes / 4; next += count) {
    count = bytes / 4 - next < WORDS ? bytes / 4 - next : WORDS;
    for (uint32_t i = 0; i < count; i++) buffer[i] = next + i;
    check(write(fd, buffer, 4 * count), "write");
  }
  shutdown(fd, SHUT_WR);
  printf("%.*s", check(recv(fd, buffer, sizeof buffer, MSG_WAITALL), "recv"), (char *)buffer);
}

/* Echoes to one client. */
static void serve(int port) {
  struct sockaddr_in address = {AF_INET, htons(port)};
  socklen_t size = sizeof address;
  int listener = check(socket(AF_INET, SOCK_STREAM, 0), "socket"), length;
  check(bind(listener, (struct sockaddr *)&address, size), "bind");
  check(listen(listener, 1), "listen");
  puts("listening");
  int fd = check(accept(listener, (struct sockaddr *)&address, &size), "accept");
  while ((length = check(read(fd, buffer, sizeof buffer), "read")) > 0) check(write(fd, buffer, length), "write");
  /* Or the machine could be off before the last of the echo has left it. */
  check(setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 3600}, sizeof(struct linger)), "setsockopt");
  close(fd);
  printf("served %s\n", inet_ntoa(address.sin_addr));
}

/* Too long for one frame. */
static void datagram(int port) {
  int fd = to_gateway(SOCK_DGRAM, 0, port);
  for (int i = 0; i < WORDS; i++) buffer[i] = i;
  check(write(fd, buffer, DATAGRAM_BYTES), "write");
  uint32_t *reply = buffer + WORDS / 2;
  int length = check(read(fd, reply, sizeof buffer / 2), "read");
  printf("%d bytes came back %s\n", length, memcmp(buffer, reply, DATAGRAM_BYTES) ? "changed" : "unchanged");
}

static void ping(void) {
  int fd = to_gateway(SOCK_RAW, IPPROTO_ICMP, 0);
  uint8_t request[8] = {8, 0, 0xf7, 0xff}, reply[64];
  check(write(fd, request, sizeof request), "write");
  check(read(fd, reply, sizeof reply), "read");
  printf("ICMP type %d\n", reply[20]);
}

/* With the name server that the kernel has from DHCP. */
static void lookup(const char *name) {
  struct addrinfo hints = {.ai_family = AF_INET}, *found;
  mkdir("/proc", 0755), mkdir("/etc", 0755);
  check(mount("proc", "/proc", "proc", 0, 0), "mount");
  check(symlink("/proc/net/pnp", "/etc/resolv.conf"), "symlink");
  int error = getaddrinfo(name, 0, &hints, &found);
  printf("%s is %s\n", name, error ? gai_strerror(error) : inet_ntoa(((struct sockaddr_in *)found->ai_addr)->sin_addr));
}

int main(int argc, char **argv) {
  const char *command = strtok(argv[1], ","), *first = strtok(0, ","), *second = strtok(0, ",");
  setvbuf(stdout, 0, _IOLBF, 0);
  if (!strcmp(command, "get")) get(atoi(first));
  else if (!strcmp(command, "put")) put(atoi(first), atoi(second));
  else if (!strcmp(command, "serve")) serve(atoi(first));
  else if (!strcmp(command, "datagram")) datagram(atoi(first));
  else if (!strcmp(command, "ping")) ping();
  else if (!strcmp(command, "lookup")) lookup(first);
  else return 2;
}
