/* System V IPC and POSIX message queues. It leaves nothing behind, since it also runs on the host. */
#include "check.h"
#include <mqueue.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

static void segments(key_t key) {
  struct shmid_ds status;
  SHOW(shmget(key, 1, 0)), SHOW(shmget(key, 0, IPC_CREAT | 0600));
  int id = shmget(key, 5000, IPC_CREAT | 0640);
  SHOW(shmget(key, 1, IPC_CREAT | IPC_EXCL)), SHOW(shmget(key, 5001, 0)), SHOW(shmget(key, 10, 0600) == id);
  char *memory = shmat(id, 0, 0), *reader = shmat(id, 0, SHM_RDONLY);
  APART(strcpy(memory + 4090, "from the child"), shmctl(id, IPC_STAT, &status), SHOW(status.shm_nattch), *reader = 1);
  TEXT(reader + 4090), SHOW(mprotect(reader, PAGE, RW)), SHOW((long)shmat(id, memory, 0)), SHOW((long)shmat(id, memory + 1, 0));
  SHOW(shmdt(reader + PAGE)), SHOW(shmdt(reader)), SHOW(shmdt(reader)), SHOW(shmat(id, memory + 1, SHM_RND | SHM_REMAP) == memory);
  SHOW(shmctl(id, IPC_STAT, &status)), SHOW(status.shm_segsz), SHOW(status.shm_nattch), SHOW(status.shm_perm.mode);
  SHOW(status.shm_perm.__key == key), SHOW(status.shm_perm.cuid == getuid()), SHOW(status.shm_cpid == getpid());
  SHOW(status.shm_lpid == getpid()), SHOW(labs(status.shm_atime - time(0)) < 100), SHOW(labs(status.shm_ctime - time(0)) < 100);
  status.shm_perm.mode = 0600, SHOW(shmctl(id, IPC_SET, &status)), SHOW(shmctl(id, 99, &status));
  SHOW(shmctl(id, IPC_RMID, 0)), SHOW(shmget(key, 1, 0)), shmctl(id, IPC_STAT, &status), SHOW(status.shm_perm.mode);
  TEXT(memory + 4090), SHOW(shmdt(memory)), SHOW(shmctl(id, IPC_STAT, &status));
}

union semun { int value; struct semid_ds *status; unsigned short *array; };

static int operate(int id, int index, int change, int flags) { return semop(id, &(struct sembuf){index, change, flags}, 1); }

static void semaphores(key_t key) {
  struct semid_ds status;
  unsigned short values[3] = {1, 0, 32767};
  SHOW(semget(key, 0, IPC_CREAT | 0600)), SHOW(semget(key, -1, IPC_CREAT | 0600));
  int id = semget(key, 3, IPC_CREAT | 0600);
  SHOW(semget(key, 4, 0)), SHOW(semget(key, 0, 0) == id), SHOW(semctl(id, 0, SETALL, (union semun){.array = values})), SHOW(semctl(id, 2, GETVAL));
  SHOW(operate(id, 2, 1, 0)), SHOW(operate(id, 3, 1, 0)), SHOW(operate(id, 0, 0, IPC_NOWAIT)), SHOW(semop(id, BAD, 1));
  SHOW(semop(id, (struct sembuf[]){{0, -1}, {1, -1, IPC_NOWAIT}}, 2)), SHOW(semctl(id, 0, GETVAL)), SHOW(semop(id, BAD, 0));
  SHOW(semtimedop(id, &(struct sembuf){1, -1}, 1, &(struct timespec){0, 1000000}));
  SHOW(semctl(id, 0, SETVAL, (union semun){32768})), SHOW(semctl(id, 0, SETVAL, (union semun){-1})), SHOW(semctl(id, 3, GETVAL)), SHOW(semctl(-1, 0, GETVAL));
  pid_t zero = asleep(CHILD(_exit(operate(id, 0, 0, 0)))), taker = asleep(CHILD(_exit(operate(id, 1, -2, 0))));
  SHOW(semctl(id, 0, GETZCNT)), SHOW(semctl(id, 0, GETNCNT)), SHOW(semctl(id, 1, GETNCNT));
  operate(id, 0, -1, 0), operate(id, 0, 1, 0), SHOW(status_of(zero));
  operate(id, 1, 1, 0), operate(id, 1, 2, 0), SHOW(status_of(taker)), SHOW(semctl(id, 1, GETPID) == taker);
  APART(operate(id, 1, 5, SEM_UNDO), operate(id, 2, -7, SEM_UNDO), operate(id, 2, -1, 0));
  SHOW(semctl(id, 0, GETALL, (union semun){.array = values})), SHOW(values[1]), SHOW(values[2]);
  SHOW(semctl(id, 0, IPC_STAT, (union semun){.status = &status})), SHOW(status.sem_nsems), SHOW(labs(status.sem_otime - time(0)) < 100);
  pid_t child = asleep(CHILD(handle(SIGUSR1, SA_RESTART), SHOW(operate(id, 1, -9, 0))));
  kill(child, SIGUSR1), status_of(child);
  child = asleep(CHILD(SHOW(operate(id, 1, -9, 0))));
  semctl(id, 0, IPC_RMID), status_of(child), SHOW(semctl(id, 0, GETVAL));
}

static struct { long type; char text[8193]; } message;

static int post(int id, long type, char *text, int flags) {
  message.type = type, strcpy(message.text, text);
  return msgsnd(id, &message, strlen(text) + 1, flags);
}

static void typed_queues(key_t key) {
  struct msqid_ds status;
  int id = msgget(key, IPC_CREAT | 0600);
  post(id, 3, "three", 0), post(id, 2, "two", 0), post(id, 1, "one", 0), post(id, 2, "again", 0), post(id, 5, "five", 0);
  SHOW(post(id, 0, "", 0)), SHOW(msgsnd(id, &message, -1, 0)), SHOW(msgsnd(id, BAD, 1, 0));
  SHOW(msgctl(id, IPC_STAT, &status)), SHOW(status.msg_qnum), SHOW(status.msg_cbytes), SHOW(status.msg_lspid == getpid());
  SHOW(msgrcv(id, &message, 99, 4, IPC_NOWAIT)), SHOW(msgrcv(id, &message, 2, 0, 0));
  SHOW(msgrcv(id, &message, 99, -2, 0)), TEXT(message.text), SHOW(msgrcv(id, &message, 99, 3, MSG_EXCEPT)), TEXT(message.text);
  SHOW(msgrcv(id, &message, 2, 5, MSG_NOERROR)), SHOW(message.type), TEXT(message.text);
  status.msg_qbytes = 14, SHOW(msgctl(id, IPC_SET, &status)), SHOW(post(id, 7, "seven", IPC_NOWAIT));
  pid_t sender = asleep(CHILD(post(id, 7, "seven", 0))), receiver = asleep(CHILD(msgrcv(id, &message, 99, 7, 0), TEXT(message.text)));
  msgrcv(id, &message, 99, 0, 0), status_of(sender), status_of(receiver);
  receiver = asleep(CHILD(SHOW(msgrcv(id, &message, 99, 9, 0))));
  msgctl(id, IPC_RMID, 0), status_of(receiver), SHOW(post(id, 1, "", 0));
}

static void named_queues(char *name) {
  struct mq_attr attributes = {0, 2, 8};
  char text[9] = "";
  unsigned priority;
  SHOW(mq_open(name, O_RDWR)), SHOW(mq_open("/a/b", O_RDWR)), SHOW(mq_open(name, O_RDWR | O_CREAT, 0600, &(struct mq_attr){0}));
  mqd_t queue = mq_open(name, O_RDWR | O_CREAT, 0600, &attributes), reader = mq_open(name, O_RDONLY | O_NONBLOCK);
  SHOW(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, 0)), SHOW(mq_unlink(name)), SHOW(mq_unlink(name));
  SHOW(mq_receive(reader, text, 8, 0)), SHOW(mq_send(reader, "", 0, 0)), SHOW(mq_send(queue, text, 9, 0)), SHOW(mq_send(queue, "", 0, 32768));
  sigset_t set;
  siginfo_t info;
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR2, .sigev_value = {42}};
  sigemptyset(&set), sigaddset(&set, SIGUSR2), sigprocmask(SIG_BLOCK, &set, 0);
  SHOW(mq_notify(queue, &event)), SHOW(mq_notify(queue, &event)), SHOW(mq_send(queue, "low", 4, 1)), SHOW(mq_send(queue, "high", 5, 9));
  SHOW(sigwaitinfo(&set, &info)), SHOW(info.si_code), SHOW(info.si_int), SHOW(info.si_pid == getpid());
  struct pollfd poll_entry = {queue, POLLIN | POLLOUT};
  SHOW(mq_timedsend(queue, "", 0, 0, &(struct timespec){1})), poll(&poll_entry, 1, 0), SHOW(poll_entry.revents);
  SHOW(mq_getattr(reader, &attributes)), SHOW(attributes.mq_flags), SHOW(attributes.mq_curmsgs), SHOW(mq_receive(queue, text, 7, 0));
  pid_t sender = asleep(CHILD(mq_send(queue, "last", 5, 1)));
  for (int i = 0; i < 3; i++) SHOW(mq_receive(queue, text, 8, &priority)), SHOW(priority), TEXT(text);
  status_of(sender), SHOW(mq_close(queue)), SHOW(mq_send(1, "", 0, 0));
}

int main(void) {
  char name[40];
  key_t key = 0x65000000 + getpid();
  sprintf(name, "/e500-test-%d", getpid());
  segments(key), semaphores(key), typed_queues(key), named_queues(name);
  return 0;
}
