#include "common.h"

static int pair[2];

static void make_pair(int type) { socketpair(AF_UNIX, type, 0, pair); }

/* A name that starts with @ is abstract, and gets the argument so that runs do not meet. */
static struct sockaddr_un address;
static socklen_t length;
static int run_number;

static struct sockaddr *name(const char *text) {
  address = (struct sockaddr_un){AF_UNIX};
  length = offsetof(struct sockaddr_un, sun_path) + sprintf(address.sun_path, *text == '@' ? "%s%09d" : "%s", text, run_number);
  if (*text == '@') address.sun_path[0] = 0;
  return (struct sockaddr *)&address;
}

static int bind_to(int fd, const char *text) { return name(text), bind(fd, (struct sockaddr *)&address, length); }
static int connect_to(int fd, const char *text) { return name(text), connect(fd, (struct sockaddr *)&address, length); }
static int send_to(int fd, const char *data, const char *text) {
  return name(text), sendto(fd, data, strlen(data), 0, (struct sockaddr *)&address, length);
}

static int name_of(int (*get)(int, struct sockaddr *, socklen_t *), int fd) {
  memset(&address, 0, sizeof address);
  length = sizeof address;
  if (get(fd, (struct sockaddr *)&address, &length)) return -1;
  TEXT(address.sun_path);
  return length;
}

static void creation(void) {
  struct stat status;
  SHOW(socket(AF_UNIX, SOCK_RDM, 0));
  SHOW(socket(AF_UNIX, SOCK_STREAM, 7));
  SHOW(socket(AF_UNIX, SOCK_STREAM | 0x100, 0));
  SHOW(socket(200, SOCK_STREAM, 0));
  SHOW(socketpair(AF_INET, SOCK_STREAM, 0, pair));
  SHOW(socketpair(AF_UNIX, SOCK_STREAM, 0, 0));
  make_pair(SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC);
  SHOW(fcntl(pair[0], F_GETFL));
  SHOW(fcntl(pair[1], F_GETFD));
  SHOW((fstat(pair[0], &status), status.st_mode));
  SHOW(lseek(pair[0], 0, SEEK_SET));
  SHOW(pread(pair[0], buffer, 1, 0));
  SHOW(isatty(pair[0]));
  SHOW(option(pair[0], SOL_SOCKET, SO_TYPE));
  SHOW(option(pair[0], SOL_SOCKET, SO_DOMAIN));
  SHOW(option(pair[0], SOL_SOCKET, 999));
  SHOW(set(pair[0], IPPROTO_TCP, TCP_NODELAY, 1));
  SHOW((set(pair[0], SOL_SOCKET, SO_SNDBUF, 10000), option(pair[0], SOL_SOCKET, SO_SNDBUF)));
  SHOW(name_of(getpeername, pair[0]));
  SHOW(listen(open("/dev/null", O_RDONLY), 1));
  SHOW(listen(999, 1));
}

static void streams(void) {
  make_pair(SOCK_STREAM);
  SHOW(events(pair[0]));
  RECEIVE(pair[0], 9, MSG_DONTWAIT);
  put(pair[1], "one");
  put(pair[1], "two");
  SHOW(unread(pair[0]));
  RECEIVE(pair[0], 4, MSG_PEEK);
  SHOW(recv(pair[0], 0, 4, 0));
  RECEIVE(pair[0], 4, 0);
  RECEIVE(pair[0], 9, MSG_WAITALL | MSG_DONTWAIT);
  SHOW(send_to(pair[0], "x", "somewhere"));
  SHOW(shutdown(pair[1], 7));
  SHOW(shutdown(pair[1], SHUT_WR));
  SHOW(events(pair[0]));
  TAKE(pair[0], 9);
  catch(SIGPIPE, 0);
  SHOW(send(pair[1], "x", 1, MSG_NOSIGNAL));
  SHOW(caught);
  SHOW(put(pair[1], "x"));
  SHOW(caught);
  put(pair[0], "never read");
  close(pair[1]);
  SHOW(events(pair[0]));
  TAKE(pair[0], 9);
  TAKE(pair[0], 9);
  SHOW(put(pair[0], "x"));

  make_pair(SOCK_STREAM);
  if (!fork()) _exit(send_pattern(pair[1], 1500000));
  close(pair[1]);
  SHOW(receive_pattern(pair[0]));
  SHOW(status_of(-1));

  make_pair(SOCK_STREAM | SOCK_NONBLOCK);
  while (write(pair[0], buffer, 1000) > 0) {}
  SHOW(write(pair[0], buffer, 1000));
  SHOW(events(pair[0]));
  while (read(pair[1], buffer, 3000) > 0) {}
  SHOW(events(pair[0]));
}

static int is_asleep(int thread) {
  char text[400];
  sprintf(text, "/proc/self/task/%d/stat", thread);
  int fd = open(text, O_RDONLY);
  text[read(fd, text, sizeof text - 1)] = 0;
  close(fd);
  return strstr(text, ") S ") != 0;
}

static void *close_and_answer(void *fd) {
  while (!is_asleep(getpid())) usleep(1000);
  close((long)fd);
  put(pair[1], "late");
  return 0;
}

static void waiting(void) {
  struct timeval timeout = {0, 20000};
  make_pair(SOCK_STREAM);
  catch(SIGALRM, 0);
  nag(10);
  TAKE(pair[0], 9);
  put(pair[1], "part");
  RECEIVE(pair[0], 9, MSG_WAITALL);
  catch(SIGALRM, SA_RESTART);
  if (!fork()) _exit((usleep(50000), put(pair[1], "after")));
  TAKE(pair[0], 9);
  nag(0);
  status_of(-1);
  setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  double start = now();
  TAKE(pair[0], 9);
  SHOW(now() - start >= 15);
  length = sizeof timeout;
  SHOW((timeout.tv_usec = 0, getsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, &length), timeout.tv_usec));
  timeout.tv_usec = 1000000;
  SHOW(setsockopt(pair[0], SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout));

  pthread_t thread;
  make_pair(SOCK_STREAM);
  pthread_create(&thread, 0, close_and_answer, (void *)(long)pair[0]);
  read(pair[0], buffer, 9) == 4 ? TEXT("read on") : TEXT("failed");
  pthread_join(thread, 0);
  SHOW(events(pair[1]));
}

static void messages(int type) {
  make_pair(type);
  put(pair[1], "first");
  put(pair[1], "");
  put(pair[1], "third");
  RECEIVE(pair[0], 2, MSG_PEEK);
  SHOW(recv(pair[0], buffer, 2, MSG_TRUNC));
  TAKE(pair[0], 9);
  struct iovec parts[] = {{buffer, 1}, {buffer + 1, 2}};
  struct msghdr header = {.msg_iov = parts, .msg_iovlen = 2};
  took("recvmsg", recvmsg(pair[0], &header, 0));
  SHOW(header.msg_flags);
  set(pair[1], SOL_SOCKET, SO_SNDBUF, 5000);
  SHOW(write(pair[1], buffer, 20000));

  struct mmsghdr several[3] = {{{.msg_iov = parts, .msg_iovlen = 1}}, {header}, {header}};
  SHOW(sendmmsg(pair[1], several, 2, 0));
  SHOW(recvmmsg(pair[0], several, 3, MSG_WAITFORONE, 0));
  SHOW(several[0].msg_len * 10 + several[1].msg_len);
  close(pair[1]);
  catch(SIGPIPE, 0);
  RECEIVE(pair[0], 9, MSG_DONTWAIT);
  SHOW(put(pair[0], "x"));
  SHOW(put(pair[0], "x"));
}

static void datagrams(void) { messages(SOCK_DGRAM); }
static void packets(void) { messages(SOCK_SEQPACKET); }

static void serve(const char *text) {
  int server = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
  SHOW(listen(server, 1));
  SHOW(bind_to(server, text));
  SHOW(bind_to(client, text));
  SHOW(connect_to(client, text));
  SHOW(accept(server, 0, 0));
  SHOW(events(server));
  SHOW(listen(server, 0));
  SHOW(option(server, SOL_SOCKET, SO_ACCEPTCONN));
  SHOW(name_of(getsockname, server));
  SHOW(name_of(getpeername, client));
  TAKE(client, 9);
  SHOW(connect_to(client, text));
  SHOW(connect_to(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), text));
  SHOW(events(server));
  put(client, "early");
  length = sizeof address;
  int accepted = accept4(server, (struct sockaddr *)&address, &length, SOCK_CLOEXEC);
  SHOW(length);
  SHOW(connect_to(client, text));
  SHOW(fcntl(accepted, F_GETFD));
  SHOW(name_of(getsockname, accepted));
  SHOW(name_of(getpeername, client));
  TAKE(accepted, 9);
  struct ucred peer;
  length = sizeof peer;
  getsockopt(accepted, SOL_SOCKET, SO_PEERCRED, &peer, &length);
  SHOW(peer.pid == getpid() && peer.uid == getuid() && peer.gid == getgid());
  int unlucky = socket(AF_UNIX, SOCK_STREAM, 0);
  connect_to(unlucky, text);
  close(server);
  TAKE(unlucky, 9);
  SHOW(connect_to(socket(AF_UNIX, SOCK_STREAM, 0), text));
}

static void paths(void) {
  struct stat status;
  int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  umask(027);
  SHOW(connect_to(fd, "missing"));
  SHOW(bind_to(fd, "missing/socket"));
  close(creat("plain", 0600));
  SHOW(connect_to(fd, "plain"));
  SHOW(bind_to(fd, "plain"));
  serve("server");
  SHOW((stat("server", &status), status.st_mode));
  SHOW(status.st_nlink);
  SHOW(open("server", O_RDONLY));
  SHOW(unlink("server"));

  bind_to(fd, "before");
  listen(fd, 5);
  rename("before", "after");
  symlink("after", "link");
  SHOW(connect_to(socket(AF_UNIX, SOCK_STREAM, 0), "link"));
  SHOW(connect_to(socket(AF_UNIX, SOCK_DGRAM, 0), "link"));
}

static void abstract(void) {
  serve("@e500-test");
  int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
  SHOW(bind(fd, name(""), sizeof(sa_family_t)));
  SHOW(name_of(getsockname, fd));
}

static void addressed_datagrams(void) {
  int one = socket(AF_UNIX, SOCK_DGRAM, 0), two = socket(AF_UNIX, SOCK_DGRAM, 0), three = socket(AF_UNIX, SOCK_DGRAM, 0);
  bind_to(one, "one");
  bind_to(two, "two");
  SHOW(put(two, "x"));
  SHOW(send_to(two, "named", "one"));
  SHOW(send_to(three, "anonymous", "one"));
  SHOW(unread(one));
  for (int iteration = 0; iteration < 2; iteration++) {
    memset(&address, 0, length = sizeof address);
    took("recvfrom", recvfrom(one, buffer, 99, 0, (struct sockaddr *)&address, &length));
    TEXT(address.sun_path);
    SHOW(length);
  }
  SHOW(connect_to(one, "two"));
  SHOW(send_to(three, "x", "one"));
  close(two);
  SHOW(send_to(three, "x", "two"));
}

static char control[256];
static struct iovec part;
static struct msghdr header;

static int send_control(int fd, const char *text, int type, void *data, int size) {
  part = (struct iovec){(char *)text, strlen(text)};
  header = (struct msghdr){0, 0, &part, 1, control, CMSG_SPACE(size)};
  *CMSG_FIRSTHDR(&header) = (struct cmsghdr){CMSG_LEN(size), SOL_SOCKET, type};
  memcpy(CMSG_DATA(CMSG_FIRSTHDR(&header)), data, size);
  return sendmsg(fd, &header, 0);
}

/* Gives the first record's data, and shows how many words each has. */
static int *receive_control(int fd, int room, int flags) {
  part = (struct iovec){buffer, 99};
  header = (struct msghdr){0, 0, &part, 1, control, room};
  took("recvmsg", recvmsg(fd, &header, flags));
  SHOW(header.msg_flags & MSG_CTRUNC);
  for (struct cmsghdr *record = CMSG_FIRSTHDR(&header); record; record = CMSG_NXTHDR(&header, record))
    dprintf(1, "type %d, %d words\n", record->cmsg_type, (int)(record->cmsg_len - CMSG_LEN(0)) / 4);
  return (int *)(control + CMSG_LEN(0));
}

static void descriptors(void) {
  int ends[2], bad = 999;
  make_pair(SOCK_STREAM);
  pipe(ends);
  SHOW(send_control(pair[1], "x", SCM_RIGHTS, &bad, sizeof bad));
  SHOW(send_control(pair[1], "x", 77, &bad, sizeof bad));
  put(pair[1], "before ");
  SHOW(send_control(pair[1], "with", SCM_RIGHTS, &ends[1], sizeof(int)));
  put(pair[1], "after");
  close(ends[1]);
  SHOW(events(ends[0]));
  close(*receive_control(pair[0], sizeof control, MSG_PEEK));
  int writer = *receive_control(pair[0], sizeof control, MSG_CMSG_CLOEXEC);
  SHOW(fcntl(writer, F_GETFD));
  put(writer, "through");
  TAKE(ends[0], 9);
  receive_control(pair[0], sizeof control, 0);

  int three[] = {writer, writer, writer};
  send_control(pair[1], "cut", SCM_RIGHTS, three, sizeof three);
  int *two = receive_control(pair[0], CMSG_LEN(2 * sizeof(int)), 0);
  close(two[0]), close(two[1]);
  send_control(pair[1], "dropped", SCM_RIGHTS, three, sizeof three);
  TAKE(pair[0], 9);
  send_control(pair[1], "unread", SCM_RIGHTS, three, sizeof three);
  close(writer);
  SHOW(events(ends[0]));
  close(pair[0]);
  SHOW(events(ends[0]));

  make_pair(SOCK_DGRAM);
  if (!fork()) {
    int file = open("passed", O_RDWR | O_CREAT, 0600);
    put(file, "offset");
    _exit(send_control(pair[1], "", SCM_RIGHTS, &file, sizeof file));
  }
  status_of(-1);
  SHOW(lseek(*receive_control(pair[0], sizeof control, 0), 0, SEEK_CUR));
}

static void credentials(void) {
  make_pair(SOCK_STREAM);
  set(pair[0], SOL_SOCKET, SO_PASSCRED, 1);
  int child = fork();
  if (!child) _exit(put(pair[1], "child"));
  status_of(child);
  struct ucred own = {getpid(), getuid(), getgid()};
  send_control(pair[1], "parent", SCM_CREDENTIALS, &own, sizeof own);
  SHOW(*receive_control(pair[0], sizeof control, 0) == child);
  SHOW(memcmp(receive_control(pair[0], sizeof control, 0), &own, sizeof own));
  SHOW(send_control(pair[1], "x", SCM_CREDENTIALS, &own, 4));
}

static unsigned below(unsigned limit) {
  static unsigned state;
  return ((state = state * 1103515245 + 12345) >> 16) % limit;
}

static long act(int *fd) {
  switch (below(10)) {
  case 0: case 1: case 2: return send(*fd, "abc", below(4), MSG_NOSIGNAL);
  case 3: case 4: return recv(*fd, buffer, below(4), 0);
  case 5: return recv(*fd, buffer, below(4), MSG_PEEK);
  case 6: return shutdown(*fd, below(3));
  case 7: return close(*fd), *fd = -1;
  case 8: return option(*fd, SOL_SOCKET, SO_ERROR);
  default: return events(*fd) * 100 + unread(*fd);
  }
}

/* A line for each random life of a pair. */
static void sequences(void) {
  for (int round = 0; round < 600; round++) {
    char line[200], *end = line;
    make_pair((int[]){SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET}[round % 3] | SOCK_NONBLOCK);
    for (int step = 0; step < 10; step++) {
      errno = 0;
      long result = act(&pair[below(2)]);
      end += sprintf(end, " %ld", result < 0 ? -errno : result);
    }
    dprintf(1, "%d%s\n", round, line);
    close(pair[0]), close(pair[1]);
  }
}

/* The C library makes the direct calls, or on some machines socketcall; this makes the other kind too. */
static void multiplexed(void) {
#ifdef __powerpc__
  long create[] = {AF_UNIX, SOCK_STREAM, 0, (long)pair};
  syscall(SYS_socketcall, 8, create);
  long arguments[] = {pair[0], (long)"hello", 5, 0};
  show("send", syscall(SYS_socketcall, 9, arguments));
  took("recv", syscall(SYS_recv, pair[1], buffer, 9, 0));
#else
  make_pair(SOCK_STREAM);
  show("send", send(pair[0], "hello", 5, 0));
  took("recv", recv(pair[1], buffer, 9, 0));
#endif
}

int main(int count, char **arguments) {
  run_number = atoi(arguments[1]);
  SECTION(creation), SECTION(streams), SECTION(waiting), SECTION(datagrams), SECTION(packets), SECTION(paths);
  SECTION(abstract), SECTION(addressed_datagrams), SECTION(descriptors), SECTION(credentials), SECTION(multiplexed);
  SECTION(sequences);
}
