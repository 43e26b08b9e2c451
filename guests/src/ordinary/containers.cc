// Everyday C++ with no one hot loop: streams, strings, a map and sorting. Usage: containers ROUNDS [SEED]
#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

constexpr int ENTRIES = 200;
constexpr int MIN_KEYS = 36;

int main(int argc, char **argv) {
  const int rounds = argc > 1 ? std::atoi(argv[1]) : 100;
  const int seed = argc > 2 ? std::atoi(argv[2]) : 1;
  const int keys = MIN_KEYS + seed % 8;
  std::size_t total = 0;
  for (int round = 0; round < rounds; round++) {
    std::map<std::string, std::vector<std::string>> wordsByKey;
    for (int entry = 0; entry < ENTRIES; entry++) {
      std::stringstream line;
      line << "key" << entry % keys << ' ' << round << ':' << entry * seed;
      std::string key, word;
      line >> key >> word;
      wordsByKey[key].push_back(word + "!");
    }
    for (auto &[key, words] : wordsByKey) {
      std::sort(words.begin(), words.end());
      total += key.size() + words.back().size();
    }
  }
  std::cout << total << "\n";
}
