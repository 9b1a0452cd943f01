// KEYWAY_FUZZ_TARGET names the target to run; without it the program lists them. If
// KEYWAY_FUZZ_SEEDS names a folder, the target's seeds are written there first.

#include "tests/fuzz/target.hpp"

#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>

namespace keyway::fuzz {
namespace {

std::map<std::string_view, const Target*>& targets() {
  static std::map<std::string_view, const Target*> by_name;
  return by_name;
}

const Target& choose_target() {
  const char* name = std::getenv("KEYWAY_FUZZ_TARGET");
  if (name == nullptr) {
    for (const auto& [known, target] : targets()) std::cout << known << '\n';
    std::exit(EXIT_SUCCESS);
  }
  if (!targets().contains(name)) {
    std::cerr << "there is no fuzz target named " << name << '\n';
    std::exit(EXIT_FAILURE);
  }
  return *targets().at(name);
}

void write_seeds(const Target& target, const std::string& folder) {
  int number = 0;
  for (const std::string& seed : target.seeds()) {
    std::ofstream file(folder + "/seed-" + std::to_string(++number), std::ios::binary);
    require(static_cast<bool>(file << seed), "seeds can be written to " + folder);
  }
}

const Target* chosen = nullptr;

}  // namespace

Target::Target(std::string_view name, void (*run_input)(std::string_view), Seeds (*make_seeds)())
    : run(run_input), seeds(make_seeds) {
  targets()[name] = this;
}

void require(bool holds, std::string_view invariant) {
  if (holds) return;
  std::cerr << "does not hold: " << invariant << '\n';
  std::abort();
}

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  chosen = &choose_target();
  if (const char* folder = std::getenv("KEYWAY_FUZZ_SEEDS")) write_seeds(*chosen, folder);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen->run({reinterpret_cast<const char*>(data), size});
  return 0;
}

}  // namespace keyway::fuzz
