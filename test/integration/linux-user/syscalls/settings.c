/* Scheduling, prctl, personality, ids and capabilities. */
#include "check.h"
#include <grp.h>
#include <sys/personality.h>

static void policies(void) {
  struct sched_param none = {0}, high = {50}, got = {7};
  struct timespec slice;
  for (int policy = -1; policy < 8; policy++) SHOW(sched_get_priority_min(policy)), SHOW(sched_get_priority_max(policy));
  SHOW(sched_getscheduler(0)), SHOW(sched_getscheduler(-1)), SHOW(sched_getscheduler(NO_PROCESS));
  SHOW(sched_setscheduler(0, SCHED_FIFO, &high)), SHOW(sched_setscheduler(0, SCHED_FIFO, &none));
  SHOW(sched_setscheduler(0, SCHED_OTHER, &high)), SHOW(sched_setscheduler(0, 99, &none));
  SHOW(sched_setscheduler(0, SCHED_OTHER, 0)), SHOW(sched_setscheduler(0, SCHED_OTHER, BAD));
  SHOW(sched_setscheduler(NO_PROCESS, SCHED_OTHER, &none));
  SHOW(sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &none)), SHOW(sched_getscheduler(0));
  APART(SHOW(sched_getscheduler(0)));
  SHOW(sched_setscheduler(0, SCHED_OTHER, &none));
  SHOW(sched_setparam(0, &none)), SHOW(sched_setparam(0, &high)), SHOW(sched_setparam(-1, &none));
  SHOW(sched_getparam(0, &got)), SHOW(got.sched_priority), SHOW(sched_getparam(0, 0)), SHOW(sched_getparam(-1, &got));
  SHOW(sched_rr_get_interval(0, &slice)), SHOW(slice.tv_sec), SHOW(sched_rr_get_interval(-1, &slice));
  SHOW(sched_setscheduler(0, SCHED_IDLE | SCHED_RESET_ON_FORK, &none));
  SHOW(sched_setscheduler(0, SCHED_RESET_ON_FORK, &none));
}

static void attributes(void) {
  int attributes[14] = {48, SCHED_BATCH, 0, 0, 4};
  CALL(sched_setattr, 0, attributes, 0), CALL(sched_setattr, 0, attributes, 1), CALL(sched_getattr, 0, attributes, 40, 0);
  CALL(sched_getattr, 0, attributes, 56, 0), SHOW(attributes[0]), SHOW(attributes[1]), SHOW(attributes[4]);
  attributes[4] = 3, CALL(sched_setattr, 0, attributes, 0);
  cpu_set_t set;
  SHOW(sched_getaffinity(0, sizeof set, &set)), SHOW(CPU_COUNT(&set)), SHOW(sched_setaffinity(0, sizeof set, &set));
  CALL(sched_getaffinity, 0, 6, &set), CALL(sched_getaffinity, NO_PROCESS, 8, &set), CALL(sched_getaffinity, 0, 8, BAD);
  SHOW(sched_getaffinity(1, sizeof set, &set)), SHOW(sched_getaffinity(getppid(), sizeof set, &set)), SHOW(CPU_COUNT(&set));
  CPU_ZERO(&set);
  CPU_SET(3, &set);
  SHOW(sched_setaffinity(0, sizeof set, &set)), SHOW(sched_getcpu());
}

static void priorities(void) {
  SHOW(nice(2)), SHOW(getpriority(PRIO_PROCESS, 0)), SHOW(nice(-1)), SHOW(setpriority(PRIO_PROCESS, 0, 1));
  APART(SHOW(setpriority(PRIO_PROCESS, getpid(), 99)), SHOW(getpriority(PRIO_PROCESS, 0)));
  SHOW(getpriority(PRIO_PGRP, 0)), SHOW(getpriority(3, 0)), SHOW(getpriority(PRIO_PROCESS, NO_PROCESS));
  SHOW(getpriority(PRIO_PGRP, NO_PROCESS)), SHOW(setpriority(PRIO_USER, 12345, 5));
  CALL(ioprio_set, 1, 0, 2 << 13 | 7), CALL(ioprio_get, 1, 0), CALL(ioprio_set, 1, 0, 2 << 13 | 8);
  CALL(ioprio_set, 1, 0, 1 << 13), CALL(ioprio_get, 0, 0);
}

static void controls(void) {
  char name[17] = "";
  int value = -1;
  SHOW(prctl(PR_GET_NAME, name)), TEXT(name), SHOW(prctl(PR_SET_NAME, "a name that is too long")), prctl(PR_GET_NAME, name);
  TEXT(name), SHOW(prctl(PR_SET_NAME, BAD)), SHOW(prctl(9999));
  SHOW(prctl(PR_GET_DUMPABLE)), SHOW(prctl(PR_SET_DUMPABLE, 2)), SHOW(prctl(PR_SET_DUMPABLE, 0)), SHOW(prctl(PR_GET_DUMPABLE));
  SHOW(prctl(PR_SET_PDEATHSIG, 65)), SHOW(prctl(PR_SET_PDEATHSIG, SIGHUP)), prctl(PR_GET_PDEATHSIG, &value), SHOW(value);
  SHOW(prctl(PR_SET_NO_NEW_PRIVS, 0, 0, 0, 0)), SHOW(prctl(PR_SET_NO_NEW_PRIVS, 1, 1, 0, 0));
  SHOW(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  SHOW(prctl(PR_GET_TIMERSLACK)), SHOW(prctl(PR_SET_TIMERSLACK, 7)), SHOW(prctl(PR_SET_KEEPCAPS, 1));
  SHOW(prctl(PR_GET_KEEPCAPS)), SHOW(prctl(PR_GET_SECUREBITS)), SHOW(prctl(PR_CAPBSET_READ, 40)), SHOW(prctl(PR_CAPBSET_READ, 41));
  SHOW(prctl(PR_GET_TIMING));
  SHOW(personality(0xffffffff)), SHOW(personality(ADDR_NO_RANDOMIZE));
  APART(prctl(PR_GET_PDEATHSIG, &value), SHOW(value), SHOW(prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0)),
        SHOW(prctl(PR_GET_TIMERSLACK)), SHOW(personality(0xffffffff)));
}

static void credentials(void) {
  unsigned header[2] = {0, 0}, sets[6] = {1, 1, 1, 1, 1, 1};
  CALL(capget, header, 0), SHOW(header[0]), header[0] = 5, CALL(capget, header, sets), CALL(capget, header, sets);
  for (int i = 0; i < 6; i++) SHOW(sets[i]);
  CALL(capget, header, BAD), CALL(capget, BAD, sets), CALL(capset, header, sets), sets[1] = 1, CALL(capset, header, sets);
  header[1] = -1, CALL(capget, header, sets), header[1] = NO_PROCESS, CALL(capget, header, sets);
  SHOW(getgroups(0, 0)), CALL(getgroups, -1, sets), SHOW(setgroups(0, 0));
  SHOW(setuid(1000)), SHOW(setuid(0)), SHOW(setuid(-1)), SHOW(setresgid(-1, 1000, -1)), CALL(setfsuid, 0);
  SHOW(chroot("/")), SHOW(sethostname("x", 1));
  struct timespec now = {2000000000};
  SHOW(clock_settime(CLOCK_REALTIME, &now)), SHOW(clock_settime(CLOCK_MONOTONIC, &now));
}

int main(void) {
  APART(policies());
  APART(attributes());
  APART(priorities());
  APART(controls());
  credentials();
  return 0;
}
