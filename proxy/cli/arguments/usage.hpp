#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

// What is said about a command line that cannot be followed.
namespace keyway::cli {

/// Ends the program with status 2.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The words that the command line could have held.
struct Vocabulary {
  std::vector<std::string> flags;
  std::vector<std::string_view> commands;
  bool has_servers = false;  ///< `--servers` was given.
};

bool looks_like_flag(std::string_view word);

/// Lists `words` in the order given, and then says what was probably meant.
[[noreturn]] void refuse_arguments(std::span<const std::string> words, const Vocabulary& known);

}  // namespace keyway::cli
