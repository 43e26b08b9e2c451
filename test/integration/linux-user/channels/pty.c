/* Pseudo-terminals. Linux passes their data on in the background, so a read here is for a known count. */
#include "common.h"
#include <pty.h>
#include <termios.h>

static int master, slave;
static struct termios settings;

#define APPLY(change) (tcgetattr(slave, &settings), (change), tcsetattr(slave, TCSANOW, &settings))

static void fresh(void) { openpty(&master, &slave, 0, 0, 0); }

/* Shows all that comes out of the master, up to a mark that the slave writes after it. */
static void screen(void) {
  long count = 0;
  put(slave, "~");
  while (read(master, buffer + count, 1) == 1 && buffer[count] != '~') count++;
  took("screen", count);
}

static void type_line(const char *keys) {
  put(master, keys);
  TAKE(slave, 5000);
  screen();
}

static void opening(void) {
  struct stat by_name, by_descriptor;
  master = posix_openpt(O_RDWR | O_NOCTTY);
  char *name = strdup(ptsname(master));
  SHOW(open(name, O_RDWR | O_NOCTTY));
  SHOW(grantpt(master) | unlockpt(master));
  SHOW(events(master));
  slave = open(name, O_RDWR | O_NOCTTY);
  SHOW(isatty(master) + isatty(slave));
  SHOW(strcmp(ttyname(slave), name));
  SHOW((stat(name, &by_name), fstat(slave, &by_descriptor), by_name.st_rdev == by_descriptor.st_rdev));
  SHOW(lseek(slave, 0, SEEK_SET));
  SHOW(tcgetpgrp(slave));
  SHOW(tcgetpgrp(master));
  struct winsize size = {31, 97, 5, 6};
  ioctl(master, TIOCSWINSZ, &size);
  SHOW((size.ws_col = size.ws_ypixel = 0, ioctl(slave, TIOCGWINSZ, &size), size.ws_col * 10 + size.ws_ypixel));
  put(slave, "last words");
  close(slave);
  SHOW(events_after(master, POLLIN) & POLLHUP);
  TAKE(master, 99);
  TAKE(master, 99);
  slave = open(name, O_RDWR | O_NOCTTY);
  SHOW(events(master));
  close(master);
  SHOW(events(slave));
  TAKE(slave, 9);
  SHOW(put(slave, "x"));
  SHOW(tcgetattr(slave, &settings));
  SHOW(access(name, F_OK));
}

static void editing(void) {
  fresh();
  type_line("plain\r");
  type_line("mis\177\177ended\n");
  type_line("all gone\025new\n");
  type_line("two words.. \027\n");
  type_line("a\001\177\tb\177\177\n");
  type_line("\026\025\026\r\n");
  type_line("again\022\n");
  type_line("no newline\004");
  type_line("\004");
  put(master, "one\ntwo\nthr");
  TAKE(slave, 2), TAKE(slave, 99), TAKE(slave, 99);
  SHOW(events(slave));
  type_line("ee\n");
  APPLY((settings.c_lflag &= ~(ECHOE | ECHOKE), settings.c_cc[VEOL] = ';'));
  type_line("ab\177c\025d;");
  APPLY((settings.c_lflag |= ECHOE, settings.c_iflag |= IUTF8 | IGNCR));
  type_line("\303\251\342\202\254\177\r\n");
  type_line("\251\177x \303\251\027\n");
  APPLY((settings.c_lflag = ICANON | ECHONL, settings.c_iflag = ISTRIP));
  type_line("secret\341\003\n");
  memset(buffer, 'x', 5000);
  write(master, buffer, 5000);
  put(master, "\n");
  SHOW(read(slave, buffer, 9000));
}

static void output(void) {
  fresh();
  put(slave, "a\tb\n\r"), screen();
  APPLY(settings.c_oflag = OPOST | XTABS | ONOCR | OLCUC | ONLRET);
  put(slave, "\n\rab\tc\r"), screen();
  APPLY(settings.c_oflag = OPOST | OCRNL);
  put(slave, "a\r\n"), screen();
  APPLY(settings.c_oflag = ONLCR);
  put(slave, "a\n"), screen();

  fcntl(slave, F_SETFL, O_NONBLOCK);
  tcflow(slave, TCOOFF);
  SHOW(put(slave, "x"));
  tcflow(slave, TCOON);
  put(master, "\023\n");
  events_after(slave, POLLIN);
  SHOW(put(slave, "x"));
  put(master, "\021");
  SHOW(events_after(slave, POLLOUT));

  fresh();
  int on = 1;
  ioctl(master, TIOCPKT, &on);
  put(slave, "data");
  TAKE(master, 9);
  tcflush(slave, TCIFLUSH);
  SHOW(events(master));
  TAKE(master, 9);

  fresh();
  APPLY(cfmakeraw(&settings));
  if (!fork()) _exit(send_pattern(slave, 200000));
  close(slave);
  SHOW(receive_pattern(master));
  status_of(-1);
}

static void limits(int minimum, int tenths) { APPLY((settings.c_cc[VMIN] = minimum, settings.c_cc[VTIME] = tenths)); }

/* The test also runs this part on the terminal that it gives the program, and types what is asked for. */
static void ask_for(const char *keys) { master < 0 ? dprintf(1, "type %s\n", keys) : put(master, keys); }

static void timed_reads(void) {
  APPLY(settings.c_lflag &= ~(ICANON | ECHO));
  limits(0, 0);
  TAKE(slave, 9);
  limits(0, 1);
  double start = now();
  TAKE(slave, 9);
  SHOW(now() - start >= 90);
  limits(0, 200);
  ask_for("a");
  TAKE(slave, 9);
  limits(5, 1);
  ask_for("bc");
  start = now();
  TAKE(slave, 9);
  SHOW(now() - start >= 90);
  limits(3, 0);
  ask_for("d");
  if (!fork()) _exit((usleep(100000), ask_for("ef"), 0));
  TAKE(slave, 9);
  status_of(-1);
  ask_for("g");
  TAKE(slave, 1);
}

static void modes(void) {
  fresh();
  timed_reads();
  limits(1, 0);
  put(master, "typed ahead");
  events_after(slave, POLLIN);
  APPLY(settings.c_lflag |= ICANON);
  TAKE(slave, 99);
  put(master, "dropped\n");
  events_after(slave, POLLIN);
  SHOW(unread(slave));
  tcsetattr(slave, TCSAFLUSH, &settings);
  SHOW(unread(slave));
}

static int wait_for(int child, int flags) {
  int status;
  waitpid(child, &status, flags);
  return status & ~WCOREFLAG;
}

static int start_job(int (*work)(void)) {
  int child = fork();
  if (!child) _exit((setpgid(0, 0), signal(SIGTTOU, SIG_DFL), work()));
  setpgid(child, child);
  return child;
}

static int read_key(void) { return read(slave, buffer, 9) < 0 ? errno : buffer[0]; }
static int change_modes(void) { return APPLY(0); }
static int write_text(void) { return put(slave, "text"); }
static int read_despite(void) { return signal(SIGTTIN, SIG_IGN), read_key(); }

static int shell(void) {
  SHOW(setsid() == getpid());
  SHOW(open("/dev/tty", O_RDWR));
  SHOW(close(open(ptsname(master), O_RDWR)));
  SHOW(tcgetpgrp(slave) == getpid() && tcgetsid(slave) == getpid());
  SHOW(isatty(open("/dev/tty", O_RDWR)));
  SHOW(tcsetpgrp(slave, getpgid(getppid())) == -1);
  signal(SIGTTOU, SIG_IGN);
  catch(SIGWINCH, 0);
  ioctl(master, TIOCSWINSZ, &(struct winsize){1, 2});
  SHOW(caught);

  int job = start_job(read_key);
  SHOW(wait_for(job, WUNTRACED));
  tcsetpgrp(slave, job);
  kill(job, SIGCONT);
  put(master, "\032");
  SHOW(wait_for(job, WUNTRACED));
  kill(job, SIGCONT);
  put(master, "\003");
  SHOW(wait_for(job, 0));
  SHOW(read_key() == EIO);
  tcsetpgrp(slave, getpid());
  SHOW(wait_for(start_job(read_despite), 0) >> 8 == EIO);
  SHOW(wait_for(job = start_job(change_modes), WUNTRACED));
  kill(job, SIGKILL), wait_for(job, 0);
  SHOW(wait_for(start_job(write_text), WUNTRACED));
  APPLY(settings.c_lflag |= TOSTOP);
  SHOW(wait_for(job = start_job(write_text), WUNTRACED));
  kill(job, SIGKILL), wait_for(job, 0);
  /* Nobody would continue a session's leader, so it does not stop. */
  return raise(SIGTSTP);
}

static int report[2];

static int await_hang_up(void) {
  sigset_t set;
  sigemptyset(&set), sigaddset(&set, SIGHUP);
  sigprocmask(SIG_BLOCK, &set, 0);
  raise(SIGSTOP);
  return put(report[1], sigtimedwait(&set, 0, &(struct timespec){20}) == SIGHUP ? "hung up" : "forgotten");
}

static void sessions(void) {
  fresh();
  int child = fork();
  if (!child) _exit(shell());
  SHOW(wait_for(child, WUNTRACED));
  SHOW(tcgetpgrp(master));

  if (!(child = forkpty(&master, 0, 0, 0))) _exit((put(1, "ready"), pause()));
  TAKE(master, 9);
  SHOW(tcgetpgrp(master) == child);
  close(master);
  SHOW(wait_for(child, 0));

  /* A job hears of its shell's end if it is in the foreground, or stopped. */
  pipe(report);
  for (int is_in_front = 0; is_in_front < 2; is_in_front++) {
    if (!(child = forkpty(&master, 0, 0, 0))) {
      int job = start_job(await_hang_up);
      wait_for(job, WUNTRACED);
      if (is_in_front) tcsetpgrp(0, job), kill(job, SIGCONT);
      _exit(0);
    }
    wait_for(child, 0);
    TAKE(report[0], 9);
  }
}

int main(int count, char **arguments) {
  signal(SIGHUP, SIG_DFL), signal(SIGINT, SIG_DFL), signal(SIGTSTP, SIG_DFL), signal(SIGTTIN, SIG_DFL);
  if (count > 1) master = -1, timed_reads();
  else SECTION(opening), SECTION(editing), SECTION(output), SECTION(modes), SECTION(sessions);
}
