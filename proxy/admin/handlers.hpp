#pragma once

#include <string>
#include <string_view>

#include "proxy/admin/source.hpp"

namespace keyway::admin {

struct Response {
  unsigned status = 200;
  std::string_view type = "text/plain; charset=utf-8";
  std::string body;
};

/// Answers a GET of `target`, a path with its query if it has one.
Response respond(const StatusSource& source, std::string_view target);

}  // namespace keyway::admin
