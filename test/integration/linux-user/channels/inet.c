/* TCP and UDP on the loopback address of the IP version in its argument. What it prints is the same for both. */
#include "common.h"

static int family, client, server, accepted;
static struct sockaddr_storage address;
static socklen_t length;
#define ADDRESS ((struct sockaddr *)&address)
#define PORT (((struct sockaddr_in *)&address)->sin_port)

static void aim(int port) {
  address = (struct sockaddr_storage){family};
  PORT = htons(port);
  if (family == AF_INET) ((struct sockaddr_in *)&address)->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  else ((struct sockaddr_in6 *)&address)->sin6_addr = in6addr_loopback;
  length = family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
}

/* The port in `address`, if the rest of it is the loopback's. */
static int port_there(void) {
  struct sockaddr_storage found = address;
  int port = ntohs(PORT), size = length;
  aim(port);
  return size == length && !memcmp(&found, &address, size) ? port : -2;
}

static int port_of(int fd) { return length = sizeof address, getsockname(fd, ADDRESS, &length) ?: port_there(); }
static int peer_of(int fd) { return length = sizeof address, getpeername(fd, ADDRESS, &length) ?: port_there(); }
static int bind_to(int fd, int port) { return aim(port), bind(fd, ADDRESS, length); }
static int connect_to(int fd, int other) { return aim(port_of(other)), connect(fd, ADDRESS, length); }
static int send_to(int fd, int other, const char *text, int flags) {
  return aim(port_of(other)), sendto(fd, text, strlen(text), flags, ADDRESS, length);
}

static int bound(int type) {
  int fd = socket(family, type, 0);
  bind_to(fd, 0);
  return fd;
}

static void join(void) {
  client = socket(family, SOCK_STREAM, 0);
  connect_to(client, server);
  accepted = accept(server, 0, 0);
}

static void fresh(void) {
  SHOW(socket(family, SOCK_STREAM, IPPROTO_UDP));
  int fd = socket(family, SOCK_STREAM, 0);
  SHOW(option(fd, SOL_SOCKET, SO_PROTOCOL));
  SHOW(events(fd));
  SHOW(peer_of(fd));
  TAKE(fd, 9);
  SHOW(send(fd, "x", 1, MSG_NOSIGNAL));
  SHOW(shutdown(fd, SHUT_RDWR));
  SHOW(accept(fd, 0, 0));
  SHOW((aim(0), bind(fd, ADDRESS, 8)));
  SHOW(bind(fd, 0, length));
  SHOW(bind(fd, ADDRESS, 999));
  SHOW(bind_to(fd, 0));
  SHOW(bind_to(fd, 0));
  SHOW(port_of(fd) > 1023);
  SHOW((length = 2, getsockname(fd, ADDRESS, &length), length > 2));
}

static void options(void) {
  int fd = socket(family, SOCK_STREAM, 0);
  struct linger linger = {1, 5};
  SHOW(option(fd, IPPROTO_TCP, TCP_NODELAY));
  SHOW((set(fd, IPPROTO_TCP, TCP_NODELAY, 7), option(fd, IPPROTO_TCP, TCP_NODELAY)));
  SHOW((set(fd, SOL_SOCKET, SO_KEEPALIVE, 1), option(fd, SOL_SOCKET, SO_KEEPALIVE)));
  SHOW((set(fd, IPPROTO_TCP, TCP_KEEPIDLE, 30), option(fd, IPPROTO_TCP, TCP_KEEPIDLE)));
  SHOW(set(fd, IPPROTO_TCP, TCP_KEEPIDLE, 0));
  SHOW((set(fd, IPPROTO_IP, IP_TTL, 9), option(fd, IPPROTO_IP, IP_TTL)));
  SHOW(set(fd, IPPROTO_IP, IP_TTL, 256));
  SHOW((set(fd, SOL_SOCKET, SO_RCVBUF, 1), option(fd, SOL_SOCKET, SO_RCVBUF) > 1000));
  SHOW(set(fd, SOL_SOCKET, SO_TYPE, 1));
  SHOW(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, buffer, 1));
  SHOW(setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof linger));
  SHOW((linger.l_linger = 0, length = 99, getsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, &length), linger.l_linger));
  SHOW(length);
}

static void connections(void) {
  server = bound(SOCK_STREAM);
  client = socket(family, SOCK_STREAM, 0);
  SHOW(connect_to(client, server));
  SHOW(bind_to(socket(family, SOCK_STREAM, 0), port_of(server)));
  SHOW(listen(server, 5));
  SHOW(events(server));
  SHOW(connect_to(client, server));
  SHOW(connect_to(client, server));
  SHOW(listen(client, 1));
  SHOW(events_after(server, POLLIN));
  length = sizeof address;
  accepted = accept(server, ADDRESS, &length);
  int caller = port_there();
  SHOW(caller > 0 && caller == port_of(client) && caller == peer_of(accepted));
  SHOW(peer_of(client) == port_of(server) && port_of(accepted) == port_of(server));
  put(client, "hello");
  SHOW(events_after(accepted, POLLIN));
  SHOW(unread(accepted));
  RECEIVE(accepted, 2, MSG_PEEK);
  SHOW(recv(accepted, 0, 1, MSG_TRUNC));
  SHOW((length = 99, recvfrom(accepted, buffer, 9, 0, ADDRESS, &length)));
  SHOW(length);
  shutdown(client, SHUT_WR);
  SHOW(events_after(accepted, POLLIN));
  TAKE(accepted, 9);
  put(accepted, "reply");
  close(accepted);
  SHOW(events_after(client, POLLRDHUP));
  TAKE(client, 9);
  TAKE(client, 9);
}

static void disconnections(void) {
  catch(SIGPIPE, 0);
  join();
  close(accepted);
  SHOW(events_after(client, POLLIN));
  SHOW(put(client, "into the void"));
  SHOW(events_after(client, POLLHUP));
  TAKE(client, 9);
  SHOW(put(client, "again"));
  SHOW(caught);

  join();
  put(client, "never read");
  events_after(accepted, POLLIN);
  close(accepted);
  SHOW(events_after(client, POLLIN));
  TAKE(client, 9);
  TAKE(client, 9);
  SHOW(peer_of(client));

  join();
  RECEIVE(accepted, 0, MSG_DONTWAIT);
  shutdown(accepted, SHUT_RDWR);
  put(client, "too late");
  SHOW(events_after(client, POLLHUP));

  join();
  setsockopt(accepted, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
  close(accepted);
  events_after(client, POLLIN);
  SHOW(option(client, SOL_SOCKET, SO_ERROR) == ECONNRESET);
  SHOW(option(client, SOL_SOCKET, SO_ERROR));
}

static void without_blocking(void) {
  int deaf = bound(SOCK_STREAM), fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
  SHOW(connect_to(fd, deaf));
  SHOW(events_after(fd, POLLOUT));
  SHOW(option(fd, SOL_SOCKET, SO_ERROR) == ECONNREFUSED);
  fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
  SHOW(connect_to(fd, server));
  SHOW(events_after(fd, POLLOUT));
  SHOW(option(fd, SOL_SOCKET, SO_ERROR));
  SHOW(connect_to(fd, server));
  SHOW(connect_to(fd, server));
  TAKE(fd, 9);
  close(accept(server, 0, 0));

  fcntl(deaf, F_SETFL, O_NONBLOCK);
  listen(deaf, 0);
  SHOW(accept(deaf, 0, 0));
  int first = socket(family, SOCK_STREAM, 0), second = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
  connect_to(first, deaf);
  events_after(deaf, POLLIN);
  SHOW(connect_to(second, deaf));
  SHOW(connect_to(second, deaf));
  SHOW(events(second));
  close(second);
  close(deaf);
  TAKE(first, 9);
}

static void urgent_data(void) {
  int at_mark;
  join();
  RECEIVE(accepted, 9, MSG_OOB);
  send(client, "abc!", 4, MSG_OOB);
  SHOW(events_after(accepted, POLLPRI));
  RECEIVE(accepted, 9, MSG_OOB);
  RECEIVE(accepted, 9, MSG_OOB);
  put(client, "def");
  TAKE(accepted, 9);
  SHOW((ioctl(accepted, SIOCATMARK, &at_mark), at_mark));
  TAKE(accepted, 9);
}

static void bulk(void) {
  join();
  if (!fork()) {
    int file = open("bulk", O_RDWR | O_CREAT, 0600);
    off_t offset = 0;
    send_pattern(file, 3000000);
    _exit(sendfile(client, file, &offset, 4000000) != 3000000 || offset != 3000000);
  }
  close(client);
  SHOW(receive_pattern(accepted));
  SHOW(status_of(-1));
}

static void shared_ports(void) {
  int names[] = {SO_REUSEADDR, SO_REUSEPORT};
  for (int iteration = 0; iteration < 2; iteration++) {
    int one = socket(family, SOCK_STREAM, 0), two = socket(family, SOCK_STREAM, 0);
    set(one, SOL_SOCKET, names[iteration], 1), set(two, SOL_SOCKET, names[iteration], 1);
    bind_to(one, 0);
    SHOW(bind_to(two, port_of(one)));
    SHOW(listen(one, 1));
    SHOW(listen(two, 1));
    close(one);
    SHOW(listen(two, 1));
    SHOW(connect_to(socket(family, SOCK_STREAM, 0), two));
  }
}

static void datagrams(void) {
  int one = bound(SOCK_DGRAM), two = bound(SOCK_DGRAM), three = bound(SOCK_DGRAM);
  SHOW(bind_to(socket(family, SOCK_DGRAM, 0), port_of(one)));
  SHOW(put(one, "x"));
  SHOW(listen(one, 1));
  SHOW(events(two));
  SHOW(send_to(one, two, "hello", 0));
  SHOW(send_to(one, two, "", 0));
  send_to(one, two, "in ", MSG_MORE);
  send_to(one, two, "parts", 0);
  SHOW(sendto(one, buffer, 65530, 0, ADDRESS, length));
  SHOW(events_after(two, POLLIN));
  SHOW(unread(two));
  length = sizeof address;
  took("recvfrom", recvfrom(two, buffer, 3, 0, ADDRESS, &length));
  int sender = port_there();
  SHOW(sender == port_of(one));
  TAKE(two, 99);
  TAKE(two, 99);
  RECEIVE(two, 9, MSG_DONTWAIT);

  SHOW(connect_to(two, one));
  SHOW(peer_of(two) == port_of(one));
  connect_to(three, two);
  SHOW(put(three, "refused"));
  SHOW(events_after(three, POLLERR));
  TAKE(three, 9);
  put(two, "answer");
  TAKE(one, 9);
  SHOW(shutdown(one, SHUT_RD));
  RECEIVE(one, 9, MSG_DONTWAIT);
  TAKE(one, 9);
}

static void packet_headers(void) {
  int is_four = family == AF_INET, level = is_four ? IPPROTO_IP : IPPROTO_IPV6;
  int one = bound(SOCK_DGRAM), two = bound(SOCK_DGRAM);
  set(one, level, is_four ? IP_TTL : IPV6_UNICAST_HOPS, 17);
  set(two, level, is_four ? IP_RECVTTL : IPV6_RECVHOPLIMIT, 1);
  set(two, SOL_SOCKET, SO_TIMESTAMP, 1);
  send_to(one, two, "x", 0);
  char control[256];
  struct msghdr header = {0, 0, &(struct iovec){buffer, 9}, 1, control, sizeof control};
  recvmsg(two, &header, 0);
  struct cmsghdr *time_record = CMSG_FIRSTHDR(&header), *hops = CMSG_NXTHDR(&header, time_record);
  SHOW(labs(((struct timeval *)CMSG_DATA(time_record))->tv_sec - time(0)) < 100);
  SHOW(hops->cmsg_level == level && hops->cmsg_type == (is_four ? IP_TTL : IPV6_HOPLIMIT));
  SHOW(*(int *)CMSG_DATA(hops));
}

int main(int count, char **arguments) {
  family = *arguments[1] == '4' ? AF_INET : AF_INET6;
  SECTION(fresh), SECTION(options), SECTION(connections), SECTION(disconnections), SECTION(without_blocking);
  SECTION(urgent_data), SECTION(bulk), SECTION(shared_ports), SECTION(datagrams), SECTION(packet_headers);
}
