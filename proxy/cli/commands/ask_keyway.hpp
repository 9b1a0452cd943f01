#pragma once

#include <string>
#include <string_view>

#include <boost/json/value.hpp>

#include "config/model/address.hpp"

namespace keyway::cli {

struct AdminAnswer {
  std::string body;
  boost::json::value document;  ///< An object that has `pools`.
};

/// Gets `/status` or `/where` from a running Keyway. Throws std::runtime_error.
AdminAnswer ask_keyway(const config::Address& admin, std::string_view path);

}  // namespace keyway::cli
