// Exceptions, iostreams, threads and the file system, through libstdc++.
#include <condition_variable>
#include <filesystem>
#include <fstream>
#include <future>
#include <iomanip>
#include <iostream>
#include <queue>
#include <sstream>
#include <thread>

struct Guard {
  const char *name;
  ~Guard() { std::cout << "unwound " << name << '\n'; }
};

[[gnu::noinline]] static double descend(int depth, double value) {
  if (depth == 0) throw std::out_of_range(std::to_string(value));
  return descend(depth - 1, value * 1.5) + value;
}

static void exceptions() {
  size_t letters = 0;
  for (int i = 0; i < 200; i++) {
    try {
      descend(i % 20, i);
    } catch (const std::logic_error &error) {
      letters += std::string(error.what()).size();
    }
  }
  std::cout << letters << '\n';
}

static void streams() {
  std::filesystem::create_directories("a/b");
  std::ofstream("a/b/numbers") << std::setprecision(17) << 1.0 / 3 << ' ' << std::hex << 255 << " word";
  double third;
  std::string rest;
  std::ifstream file("a/b/numbers");
  std::getline(file >> third, rest);
  std::cout << std::scientific << std::setw(20) << third << rest << '\n';
  for (auto &entry : std::filesystem::recursive_directory_iterator("a")) std::cout << entry.path() << '\n';
  std::cout << std::filesystem::file_size("a/b/numbers") << ' ' << std::filesystem::remove_all("a") << '\n';
  for (std::string line; std::getline(std::cin, line);) std::cout << std::quoted(line) << '\n';
}

static void threads() {
  std::mutex mutex;
  std::condition_variable changed;
  std::queue<int> queue;
  auto consume = [&] {
    static thread_local long sum;
    for (;;) {
      std::unique_lock lock(mutex);
      changed.wait(lock, [&] { return !queue.empty(); });
      if (queue.front() < 0) return sum;
      sum += queue.front();
      queue.pop();
    }
  };
  auto first = std::async(std::launch::async, consume), second = std::async(std::launch::async, consume);
  for (int i = 5000; i >= -1; i--) {
    std::lock_guard lock(mutex);
    queue.push(i);
    changed.notify_all();
  }
  std::cout << first.get() + second.get() << '\n';
  try {
    std::async(std::launch::async, [] {
      Guard guard{"a thread"};
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
      descend(3, 2);
    }).get();
  } catch (const std::exception &error) {
    std::cout << error.what() << std::endl;
  }
}

int main() {
  exceptions();
  streams();
  threads();
}
