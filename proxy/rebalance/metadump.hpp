#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/backend/destination.hpp"
#include "proxy/io/stream.hpp"
#include "proxy/rebalance/key_list.hpp"

namespace keyway::rebalance {

/// Reads `key=a%20b exp=-1 la=9 cas=7 ...`. Empty if `line` is anything else.
std::optional<Listed> parse_dump_line(std::string_view line);

/// Asks one server for its keys, on a connection of its own since the answer has no bound.
/// Methods throw std::runtime_error, with a message that leaves out the server's name.
class Metadump final : private io::Stream::Owner {
 public:
  /// Runs the loop once, and returns soon even if nothing happens.
  using Turn = std::function<void()>;

  Metadump(io::EventLoop& loop, const backend::Destination& destination, Turn turn);

  /// `patience` is how long the crawler may stay busy with other work.
  void read_into(KeyList& keys, std::chrono::seconds patience);

 private:
  void on_ready() override {}
  void connect();
  /// Returns the first line of the answer.
  std::string start_dump(std::chrono::seconds patience);
  std::string read_line();

  io::EventLoop& loop_;
  const backend::Destination& destination_;
  Turn turn_;
  io::Stream stream_;
  buffer::InputBuffer input_;
  buffer::OutputBuffer output_;
};

}  // namespace keyway::rebalance
