#include "config/schema/tls.hpp"

#include "config/document/values.hpp"
#include "config/schema/address.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

/// Leaves out all else, since the file may hold the private key too.
std::string certificate_blocks(std::string_view text) {
  constexpr std::string_view kBegin = "-----BEGIN CERTIFICATE-----";
  constexpr std::string_view kEnd = "-----END CERTIFICATE-----";
  std::string blocks;
  for (std::size_t begin = text.find(kBegin); begin != kNowhere; begin = text.find(kBegin, begin)) {
    const std::size_t end = text.find("-----", begin + kBegin.size());
    if (end == kNowhere || !text.substr(end).starts_with(kEnd)) return "";
    blocks.append(text.substr(begin, end - begin)).append(kEnd).append("\n");
    begin = end;
  }
  return blocks;
}

std::string read_certificates(const Field& field, Files& files) {
  const auto text = files.read(field);
  if (!text) return "";
  std::string blocks = certificate_blocks(*text);
  if (blocks.empty()) {
    files.blame(field,
                "must hold whole PEM certificates, each from '-----BEGIN CERTIFICATE-----' to "
                "its END line");
  }
  return blocks;
}

Secret read_key(const Field& field, Files& files) {
  const auto text = files.read(field);
  if (!text) return {};
  if (text->find("PRIVATE KEY-----") == kNowhere) {
    files.blame(field, "must hold a PEM private key, such as '-----BEGIN PRIVATE KEY-----'");
  } else if (text->find("BEGIN ENCRYPTED") != kNowhere || text->find("DEK-Info:") != kNowhere) {
    files.blame(field, "is encrypted; decrypt it with 'openssl pkey'");
  }
  return Secret(*text);
}

void read_server_name(const Field& field, std::string& name) {
  constexpr std::string_view kExpected = "a host name or an IP address, without a port";
  const auto text = field.scalar(kExpected);
  if (!text) return;
  if (!is_host(*text)) field.reject(kExpected);
  name = *text;
}

}  // namespace

std::optional<ListenerTls> read_listener_tls(const Field& field, Files& files) {
  if (!field.present()) return std::nullopt;
  Section section(field, "a mapping such as {certificate: cert.pem, key: key.pem}");
  ListenerTls tls{read_certificates(section.required("certificate", "cert.pem"), files),
                  read_key(section.required("key", "key.pem"), files),
                  read_certificates(section["ca"], files)};
  section.refuse_unknown_keys();
  return tls;
}

std::optional<PoolTls> read_pool_tls(const Field& field, Files& files) {
  constexpr std::string_view kExpected = "true, false or a mapping such as {ca: ca.pem}";
  if (!field.present()) return std::nullopt;
  if (field.is(Node::Kind::scalar)) {
    const auto on = parse_switch(field.scalar(kExpected).value_or("false"));
    if (!on) field.reject(kExpected);
    return on.value_or(false) ? std::optional(PoolTls{}) : std::nullopt;
  }

  Section section(field, kExpected);
  PoolTls tls{read_certificates(section["ca"], files),
              read_certificates(section["certificate"], files), read_key(section["key"], files)};
  read_server_name(section["server_name"], tls.server_name);
  read_switch(section["verify"], tls.verify);
  section.refuse_unknown_keys();

  if (section["certificate"].present()) section.required("key", "key.pem");
  if (section["key"].present()) section.required("certificate", "cert.pem");
  if (!tls.verify) {
    section["verify"].warn(
        "with 'verify: false' anyone on the path can pose as a server; give a 'ca' and verify");
  }
  return tls;
}

}  // namespace keyway::config
