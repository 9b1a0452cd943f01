#include "proxy/cli/commands/ask_keyway.hpp"

#include <stdexcept>

#include <boost/json/parse.hpp>
#include <fmt/core.h>

#include "proxy/admin/http_client.hpp"

namespace keyway::cli {

AdminAnswer ask_keyway(const config::Address& admin, std::string_view path) {
  AdminAnswer answer{keyway::admin::http_get(admin, path)};
  boost::system::error_code error;
  answer.document = boost::json::parse(answer.body, error);
  if (error || !answer.document.is_object() || !answer.document.as_object().contains("pools")) {
    throw std::runtime_error(fmt::format("what answers at {} is not Keyway", admin.text()));
  }
  return answer;
}

}  // namespace keyway::cli
