// Throws from a signal handler: the unwinder has to find its way through both kinds of signal frame.
#include <csignal>
#include <iostream>

struct Guard {
  ~Guard() { std::cout << "unwound\n"; }
};

[[gnu::noipa]] static int load(volatile int *address) {
  Guard guard;
  return *address;
}

int main() {
  for (int flags : {SA_NODEFER, SA_NODEFER | SA_SIGINFO}) {
    struct sigaction action = {};
    action.sa_handler = [](int signal) { throw signal; };
    action.sa_flags = flags;
    sigaction(SIGSEGV, &action, nullptr);
    try {
      load(reinterpret_cast<int *>(8));
    } catch (int signal) {
      std::cout << "caught signal " << signal << '\n';
    }
  }
}
