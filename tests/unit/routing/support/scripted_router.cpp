#include "tests/unit/routing/support/scripted_router.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include <boost/algorithm/string/replace.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/load.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/server/meta.hpp"
#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/format/envelope.hpp"
#include "proxy/routing/format/marker.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::routing {
namespace {

const std::string kOpaque =
    fmt::format(" O{}", protocol::opaque_of(protocol::wire::kSerial).view());

/// The name in the config of the server `a`, `b` or `c`.
const std::string& name_of_server(char letter) {
  static const hashing::Placement placement({{"x"}, {"y"}, {"z"}}, {.replicas = 3});
  return placement.members()[placement.owners("k").servers.at(letter - 'a')].name;
}

std::string short_key(std::string_view key) {
  constexpr std::string_view kLog = "keyway:fleet:1:log:";
  if (key == lease_key("k")) return "@lease";
  if (key.starts_with("keyway:fleet:1:marker:")) return "@marker";
  for (const char server : {'a', 'b', 'c'}) {
    const bool is_note = key.starts_with("keyway:fleet:1:note:");
    const std::string id = fmt::format(":{:016x}", server_id(name_of_server(server)));
    if (is_note && key.ends_with(id)) return fmt::format("@note-{}", server);
  }
  if (!key.starts_with(kLog)) return std::string(key);
  return fmt::format("@log{}", key.substr(key.find_first_not_of('0', kLog.size())));
}

std::string short_value(std::string_view key, std::string_view value) {
  if (key == "@lease") return fmt::format("#{}", protocol::take_big_endian<std::uint64_t>(value));
  std::vector<std::string> words;
  if (key == "@marker") {
    const Marker marker = decode_marker(value).value();
    for (const Marker::Log& log : marker.logs) {
      char target = 'a';
      while (server_id(name_of_server(target)) != log.target) ++target;
      words.push_back(fmt::format("{}:{}", log.id, target));
    }
    return fmt::format("<{}>", fmt::join(words, " "));
  }
  std::vector<LogEntry> entries;
  if (!key.starts_with("@log") || !decode_log_segment(value, entries)) return std::string(value);
  for (const LogEntry& entry : entries) words.push_back(entry.key);
  return fmt::format("[{}]", fmt::join(words, " "));
}

/// A reply about the record at `key`, with the short forms written out.
std::string record_reply(std::string_view key, std::string_view transcript) {
  std::string wire = boost::replace_first_copy(to_wire(transcript), short_key(key), key);
  const std::size_t start = wire.find_first_of("#<");
  if (start == std::string::npos) return wire;
  const std::size_t size = wire.find('\r', start) - start;
  std::istringstream words(wire.substr(start + 1, size - 1));
  std::uint64_t id = 0;
  if (wire[start] == '#') {
    words >> id;
    return wire.replace(start, size, protocol::BigEndian(id).view());
  }
  Marker marker{.id = 1};
  for (char colon = 0, target = 0; words >> id >> colon >> target;) {
    marker.logs.push_back({id, server_id(name_of_server(target))});
  }
  return wire.replace(start, size, encode_marker(marker));
}

std::string transcript_of(const Call* call) {
  Command command = *call->command;
  command.key = Bytes::copy_of(short_key(command.key.view()));
  const bool has_value = protocol::carries_value(command.verb);
  std::string value = has_value ? short_value(command.key.view(), command.value.view()) : "";
  const Envelope envelope = decode_envelope(command.value);
  if (envelope.kind == Envelope::Kind::tombstone) {
    value = fmt::format("{{{}}}", envelope.stamp.version);
  } else if (envelope.kind == Envelope::Kind::value) {
    value = fmt::format("{{{}:{}}}", envelope.stamp.version, envelope.value.view());
  }
  const std::string wire = protocol::wire::encoded(protocol::text_server_codec(), command);
  const std::string line = boost::replace_first_copy(wire.substr(0, wire.find('\r')), kOpaque, "");
  return has_value ? line + "|" + value : line;
}

}  // namespace

std::string to_wire(std::string_view transcript) {
  std::string wire = boost::replace_all_copy(std::string(transcript), "|", "\r\n") + "\r\n";
  const std::size_t open = wire.find('{');
  if (open == std::string::npos) return wire;
  const std::string inside = wire.substr(open + 1, wire.find('}') - open - 1);
  const std::size_t colon = inside.find(':');
  Envelope envelope{.kind = Envelope::Kind::tombstone, .stamp = {std::stoull(inside)}};
  if (colon != std::string::npos) {
    envelope.kind = Envelope::Kind::value;
    envelope.value = Bytes::copy_of(inside.substr(colon + 1));
  }
  return wire.replace(open, inside.size() + 2, encode_envelope(envelope).view());
}

std::string to_transcript(std::string wire) {
  boost::replace_all(wire, "\r\n", "|");
  if (wire.ends_with('|')) wire.pop_back();
  return wire;
}

class ScriptedServer::Link final : public ServerLink {
 public:
  explicit Link(ScriptedServer& server) : server_(server) {}

  void send(Call& call) override { server_.calls_.push_back(&call); }
  std::unique_ptr<KeyScan> scan_keys(KeyScan::OnKey /*on_key*/) override {
    throw std::logic_error("a script has no way to answer a key scan");
  }

 private:
  ScriptedServer& server_;
};

void ScriptedServer::answers(std::string_view request, std::string_view reply) {
  holds_back(request, reply).on_reply();
  after_reply_();
}

Call& ScriptedServer::holds_back(std::string_view request, std::string_view reply) {
  Call* call = take(request);
  const std::string_view key = call->command->key.view();
  std::string wire = is_keyways_own(key) ? record_reply(key, reply) : to_wire(reply);
  if (protocol::needs_meta(*call->command) && !reply.starts_with("SERVER_ERROR")) {
    wire.insert(wire.find('\r'), kOpaque);
  }
  const auto answer = protocol::wire::read_answer(protocol::text_server_codec(), *call->command,
                                                  protocol::wire::Pieces{wire});
  EXPECT_EQ(answer.consumed, wire.size()) << reply << " is no answer to " << request;
  call->reply = answer.reply;
  return *call;
}

void ScriptedServer::loses(std::string_view request, Status status) {
  Call* call = take(request);
  call->reply = Reply::of(status, "lost");
  call->on_reply();
  after_reply_();
}

std::vector<std::string> ScriptedServer::waiting() const {
  std::vector<std::string> requests;
  std::ranges::transform(calls_, std::back_inserter(requests), transcript_of);
  return requests;
}

void ScriptedServer::go_down() const {
  while (state_->takes_writes()) state_->health.note_probe_failure({}, "scripted");
}

/// Throws, as the rest of a script makes no sense after a step that did not happen.
Call* ScriptedServer::take(std::string_view request) {
  const auto found = std::ranges::find(calls_, request, transcript_of);
  if (found == calls_.end()) {
    throw std::logic_error(
        fmt::format("expected '{}', but the server has: {}", request, fmt::join(waiting(), "; ")));
  }
  Call* call = *found;
  calls_.erase(found);
  return call;
}

class ScriptedRouter::Client final : public Operation {
 public:
  explicit Client(std::string_view transcript) {
    input_.append(to_wire(transcript));
    EXPECT_TRUE(codec_->decode(input_, request_, reply)) << transcript;
    command = &request_.command;
  }

  void on_done() override {
    buffer::OutputBuffer output;
    codec_->encode(request_, reply, output);
    answer = to_transcript(output.take_all());
    reply = {};
  }

  [[nodiscard]] bool is_bulk() const override { return command->value.size() >= kBulkSize; }

  std::string answer;

 private:
  protocol::CodecSettings settings_{.max_value = config::kMiB};
  std::unique_ptr<protocol::ClientCodec> codec_ = protocol::make_client_codec('g', settings_);
  buffer::InputBuffer input_;
  protocol::Request request_;
};

ScriptedRouter::ScriptedRouter() {
  char letter = 'a';
  for (ScriptedServer* server : {&a, &b, &c}) {
    server->name_ = name_of_server(letter++);
    server->after_reply_ = [this] { poll(); };
  }
}

void ScriptedRouter::TearDown() {
  for (const ScriptedServer* server : {&a, &b, &c}) {
    EXPECT_THAT(server->waiting(), testing::IsEmpty()) << "unanswered at the end of the script";
  }
  router.begin_shutdown();
  while (!router.idle()) {
    advance(std::chrono::seconds(1));
    for (ScriptedServer* server : {&a, &b, &c}) {
      while (!server->calls_.empty()) server->loses(server->waiting().front(), Status::unsent);
    }
  }
}

void ScriptedRouter::configure(std::string_view settings,
                               const std::vector<const ScriptedServer*>& servers) {
  std::string list;
  for (const ScriptedServer* server : servers) {
    list += fmt::format("{{address: '{0}:1', name: {0}}}, ", server->name_);
  }
  const bool names_fleet = settings.find("shared_journal") != std::string_view::npos;
  const char* fleet = names_fleet ? "" : "shared_journal: false, refill: false, ";
  configure_file(fmt::format("pools: {{main: {{servers: [{}], {}{}}}}}", list, fleet, settings));
}

void ScriptedRouter::configure_file(std::string text) {
  for (const auto& [variable, server] : {std::pair("$a", &a), {"$b", &b}, {"$c", &c}}) {
    boost::replace_all(text, variable,
                       fmt::format("{{address: '{0}:1', name: {0}}}", server->name_));
  }
  const config::Loaded loaded = config::load_text(text, "script");
  if (!loaded.config) throw std::logic_error(loaded.errors.front().text());
  for (const auto& step : planner_.plan(*loaded.config, now_)) router.install(step);
  bool has_waited = false;
  for (const PoolPlan& pool : context().topology->global().pools) {
    if (pool.awaits_fleet) pool.state->fleet_layouts.set({});
    has_waited |= pool.awaits_fleet;
  }
  if (has_waited) router.install(planner_.plan(*loaded.config, now_).back());
  poll();
}

const std::string& ScriptedRouter::send_as(std::uint64_t number, std::string_view command) {
  Client& client = *clients_.emplace_back(std::make_shared<Client>(command));
  router.submit(client, number, kByRoute);
  poll();
  return client.answer;
}

void ScriptedRouter::advance(Duration time) {
  now_ += time;
  poll();
}

void ScriptedRouter::poll() {
  while (due_ && *due_ <= now_) {
    due_.reset();
    router.poll();
  }
}

PoolMember ScriptedRouter::member(const ScriptedServer& server) {
  return context().topology->find(planner_.id_of("main"), server.state_.get());
}

std::string ScriptedRouter::token(const ScriptedServer& server, std::uint64_t cas) {
  return std::to_string(token_for(cas, member(server).server->plan->cas_tag));
}

std::shared_ptr<ServerLink> ScriptedRouter::link_to(const ServerPlan& server) {
  const std::string& name = server.settings.name;
  ScriptedServer& scripted = name == a.name_ ? a : name == b.name_ ? b : c;
  scripted.state_ = server.state;
  server.state->note_version("1.6.18");
  return std::make_shared<ScriptedServer::Link>(scripted);
}

}  // namespace keyway::routing
