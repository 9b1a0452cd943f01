#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/backend/destination.hpp"
#include "proxy/io/stream.hpp"
#include "proxy/routing/base/key_scan.hpp"

namespace keyway::backend {

/// Asks one server for its keys, on a connection of its own since the answer has no bound.
class Metadump final : public routing::KeyScan, private io::Stream::Owner {
 public:
  Metadump(io::EventLoop& loop, std::shared_ptr<const Destination> destination, OnKey on_key);

 private:
  void on_ready() override;
  void take_lines();
  void take_line(std::string_view line);
  bool take_key(std::string_view line);
  void ask();
  void check_silence();
  void end(State outcome, std::string reason = {});

  io::EventLoop& loop_;
  std::shared_ptr<const Destination> destination_;
  OnKey on_key_;
  io::Stream stream_;
  buffer::InputBuffer input_;
  buffer::OutputBuffer output_;
  io::Job read_on_{[this] { on_ready(); }};
  io::Job timer_{[this] { check_silence(); }};
  io::TimePoint last_heard_;
  /// A walk of the LRU lists misses items that move meanwhile. Older servers have no other walk.
  std::string_view walk_ = "hash";
  bool logging_in_ = false;
};

}  // namespace keyway::backend
