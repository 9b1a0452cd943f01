#include "proxy/platform/control_loop.hpp"

#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

namespace keyway::platform {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

class ReadWatch : public std::enable_shared_from_this<ReadWatch> {
 public:
  ReadWatch(asio::io_context& io, int descriptor, std::function<std::chrono::milliseconds()> take)
      : descriptor_(io, descriptor), pause_(io), take_(std::move(take)) {}
  ~ReadWatch() { descriptor_.release(); }

  void wait() {
    descriptor_.async_wait(asio::posix::descriptor_base::wait_read, unless_ended(&ReadWatch::take));
  }

 private:
  std::function<void(error_code)> unless_ended(void (ReadWatch::*step)()) {
    return [weak = weak_from_this(), step](error_code error) {
      if (const auto self = weak.lock(); self && !error) std::invoke(step, self);
    };
  }

  void take() {
    const std::chrono::milliseconds pause = take_();
    if (pause.count() == 0) return wait();
    pause_.expires_after(pause);
    pause_.async_wait(unless_ended(&ReadWatch::wait));
  }

  asio::posix::stream_descriptor descriptor_;
  asio::steady_timer pause_;
  std::function<std::chrono::milliseconds()> take_;
};

}  // namespace

struct ControlLoop::Asio {
  asio::io_context io{1};
  asio::executor_work_guard<asio::io_context::executor_type> keep_running{io.get_executor()};
};

ControlLoop::ControlLoop()
    : asio_(std::make_unique<Asio>()),
      resolver_([this] { asio::post(asio_->io, [this] { resolver_.poll(); }); }) {}
ControlLoop::~ControlLoop() = default;

void ControlLoop::run_for(std::chrono::milliseconds duration) {
  resolver_.poll();
  asio_->io.run_for(duration);
}

ControlLoop::Registration ControlLoop::when_readable(
    int descriptor, std::function<std::chrono::milliseconds()> take) {
  auto watch = std::make_shared<ReadWatch>(asio_->io, descriptor, std::move(take));
  watch->wait();
  return watch;
}

asio::io_context& ControlLoop::context() { return asio_->io; }

}  // namespace keyway::platform
