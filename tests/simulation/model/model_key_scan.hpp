#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "proxy/routing/base/key_scan.hpp"
#include "tests/simulation/model/timeline.hpp"

namespace keyway::simulation {

class ModelKeyScan final : public routing::KeyScan {
 public:
  /// After `delay`, runs `list` and ends in the state that it gives, unless the scan is gone.
  static std::unique_ptr<KeyScan> start(Timeline& timeline, Time delay,
                                        std::function<State()> list) {
    auto scan = std::make_unique<ModelKeyScan>();
    timeline.after(delay, [list = std::move(list), weak = std::weak_ptr(scan->self_)] {
      if (const auto alive = weak.lock()) (*alive)->state = list();
    });
    return scan;
  }

 private:
  std::shared_ptr<KeyScan*> self_ = std::make_shared<KeyScan*>(this);
};

}  // namespace keyway::simulation
