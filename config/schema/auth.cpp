#include "config/schema/auth.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

constexpr std::size_t kMaxUsers = 1000;
constexpr std::array<std::string_view, 2> kProtocolNames{"text", "sasl"};
constexpr std::string_view kUserRule = "1 to 250 printable bytes without a space or ':'";
constexpr std::string_view kPasswordRule = "one line of 1 to 1024 bytes without control characters";

bool is_user(std::string_view text) {
  return is_name(text) && text.find_first_of(" :") == kNowhere;
}

bool is_password(std::string_view text) {
  constexpr std::size_t kMaxPassword = 1024;
  const auto is_control = [](unsigned char byte) { return byte < ' ' || byte == 0x7f; };
  return !text.empty() && text.size() <= kMaxPassword &&
         std::none_of(text.begin(), text.end(), is_control);
}

std::string_view without_line_ends(std::string_view text) {
  return text.substr(0, text.find_last_not_of("\r\n") + 1);
}

/// Stands in for Section's own checks of shape and keys, where those checks would quote a password.
bool is_safe_to_read(const Field& field, std::string_view example) {
  if (!field.present()) return false;
  if (!field.is(Node::Kind::mapping)) {
    field.fail(fmt::format("'auth' must be a mapping such as {}", example));
    return false;
  }
  for (const Field& entry : field.entries(example)) {
    if (entry.key() != "password" && entry.key().find_first_of(":= ") == kNowhere) continue;
    entry.fail(
        fmt::format("a password does not belong in this file; write 'auth: {}', or name a variable "
                    "with 'password_env'",
                    example));
    return false;
  }
  return true;
}

Secret password_from_file(const Field& field, Files& files) {
  const auto text = files.read(field);
  if (!text) return {};
  const std::string_view password = without_line_ends(*text);
  if (!is_password(password)) files.blame(field, fmt::format("must hold {}", kPasswordRule));
  return Secret(std::string(password));
}

Secret password_from_environment(const Field& field) {
  const auto name = field.discreet_scalar("the name of an environment variable");
  if (!name) return {};
  // Anything but the usual kind of name may be the password itself, put there by a template.
  const bool usual = name->find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == kNowhere;
  const std::string variable = usual ? quote(*name) : "that 'password_env' names";
  const char* value = std::getenv(std::string(*name).c_str());
  if (value == nullptr) {
    field.fail(fmt::format("the environment variable {} is not set", variable));
    return {};
  }
  const std::string_view password = without_line_ends(value);
  if (!is_password(password)) {
    field.fail(fmt::format("the environment variable {} must hold {}", variable, kPasswordRule));
  }
  return Secret(std::string(password));
}

Credentials read_credentials(const Field& field, Section& section, Files& files) {
  const Field user = section.required("user", "app").as_written();
  const auto name = user.discreet_scalar(kUserRule);
  if (name && !is_user(*name)) user.fail(fmt::format("'user' must be {}", kUserRule));

  const Field file = section["password_file"];
  const Field variable = section["password_env"].as_written();
  if (file.present() == variable.present()) {
    field.fail("'auth' needs exactly one of 'password_file' and 'password_env'");
    return {};
  }
  return {std::string(name.value_or("")),
          file.present() ? password_from_file(file, files) : password_from_environment(variable)};
}

/// Empty for a good line of a users file.
std::string fault_in(std::string_view line) {
  const std::size_t colon = line.find(':');
  if (colon == kNowhere) return "expected user:password";
  if (!is_user(line.substr(0, colon))) return fmt::format("a user must be {}", kUserRule);
  if (is_password(line.substr(colon + 1))) return "";
  return fmt::format("a password must be {}", kPasswordRule);
}

std::vector<Credentials> read_users_file(const Field& field, Files& files) {
  const auto text = files.read(field);
  if (!text) return {};
  std::vector<Credentials> users;
  int number = 0;
  for (const std::string_view line : split(*text, '\n')) {
    ++number;
    if (trimmed(line).empty()) continue;
    if (const std::string fault = fault_in(line); !fault.empty()) {
      files.blame(field, fmt::format("has a mistake on line {}: {}", number, fault));
      return {};
    }
    const std::size_t colon = line.find(':');
    users.push_back(
        {std::string(line.substr(0, colon)), Secret(std::string(line.substr(colon + 1)))});
  }
  if (users.empty() || users.size() > kMaxUsers) {
    files.blame(field, fmt::format("must hold 1 to {} lines of user:password", kMaxUsers));
  }
  return users;
}

}  // namespace

std::vector<Credentials> read_listener_auth(const Field& field, Files& files) {
  constexpr std::string_view kExample = "{file: users.txt}";
  if (!is_safe_to_read(field, kExample)) return {};
  Section section(field, kExample);
  const Field file = section["file"];
  bool names_one_user = false;
  for (const char* key : {"user", "password_file", "password_env"}) {
    names_one_user |= section[key].present();
  }
  if (!section.refuse_unknown_keys()) return {};

  if (file.present() == names_one_user) {
    field.fail(
        "'auth' needs either a 'file' of user:password lines, or a 'user' with 'password_file' "
        "or 'password_env'");
    return {};
  }
  if (file.present()) return read_users_file(file, files);
  return {read_credentials(field, section, files)};
}

std::optional<PoolAuth> read_pool_auth(const Field& field, Files& files) {
  constexpr std::string_view kExample = "{protocol: text, user: app, password_file: password.txt}";
  if (!is_safe_to_read(field, kExample)) return std::nullopt;
  Section section(field, kExample);
  AuthProtocol protocol = AuthProtocol::text;
  read_choice(section["protocol"], kProtocolNames, protocol);
  Credentials credentials = read_credentials(field, section, files);
  section.refuse_unknown_keys();

  if (protocol == AuthProtocol::text && credentials.password.reveal().find(' ') != kNowhere) {
    field.fail("the password has a space, which memcached's text authentication cannot carry");
  }
  return PoolAuth{protocol, std::move(credentials.user), std::move(credentials.password)};
}

}  // namespace keyway::config
