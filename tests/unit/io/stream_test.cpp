#include <optional>

#include "tests/unit/io/certificates.hpp"
#include "tests/unit/io/stream_pair.hpp"

namespace keyway::io {
namespace {

constexpr const char* kNames = "DNS:cache.test,IP:127.0.0.1";

TlsContext serving(const Identity& own, const std::string& ca = "") {
  return TlsContext::server({own.certificate(), own.key(), ca});
}

TlsContext trusting(const Identity& ca) { return TlsContext::client({.ca = ca.certificate()}); }

/// No stretch of it repeats, so bytes that are lost, doubled or swapped show.
std::string numbers(std::size_t size) {
  std::string text;
  for (int n = 0; text.size() < size; ++n) text += std::to_string(n) + ' ';
  return text;
}

/// The parameter is whether to use TLS.
class EitherStream : public testing::TestWithParam<bool>, protected StreamPair {
 protected:
  // The contexts are gone before the handshake starts, as after a reload.
  void open() {
    if (!GetParam()) return StreamPair::open(nullptr, nullptr, "");
    const Identity ca("ca");
    const TlsContext server_tls = serving(Identity(kNames, ca));
    const TlsContext client_tls = trusting(ca);
    StreamPair::open(&server_tls, &client_tls, "cache.test");
  }

  void open_and_greet() {
    open();
    client.send("hello");
    ASSERT_TRUE(run_until([&] { return server.received == "hello"; }));
    server.received.clear();
  }
};

TEST_P(EitherStream, WhatIsWrittenWhileConnectingArrives) {
  open();
  EXPECT_TRUE(client.stream.connecting());
  EXPECT_FALSE(server.stream.connecting());
  client.send("ping");
  server.send("pong");
  server.stream.assume_readable();
  server.on_ready();
  EXPECT_TRUE(run_until([&] { return server.received == "ping" && client.received == "pong"; }));
  EXPECT_FALSE(client.stream.connecting());
  EXPECT_FALSE(client.stream.readable());
}

TEST_P(EitherStream, LargeTransfersCrossInBothDirections) {
  open();
  const std::string text = numbers(20'000'000);
  client.output << "head" << buffer::Bytes::copy_of(text) << "tail";
  server.send(text);
  ASSERT_TRUE(run_until([&] {
    return server.received.size() == text.size() + 8 && client.received.size() == text.size();
  }));
  EXPECT_TRUE(server.received == "head" + text + "tail");
  EXPECT_TRUE(client.received == text);
}

TEST_P(EitherStream, OutputMayGrowWhileAWriteIsBlocked) {
  open_and_greet();
  std::string sent;
  for (int blocked = 0; blocked < 500; blocked += client.output.empty() ? 0 : 1) {
    const std::string piece = std::to_string(sent.size()) + std::string(700, '.');
    client.send(piece);
    sent += piece;
  }
  ASSERT_TRUE(run_until([&] { return server.received.size() >= sent.size(); }));
  EXPECT_TRUE(server.received == sent);
}

TEST_P(EitherStream, WhatDoesNotFitOneReadNeedsNoFurtherEvent) {
  open_and_greet();
  server.reading = false;
  const std::string text = numbers(16'000);  // One TLS record.
  client.send(text);
  ASSERT_TRUE(run_until([&] { return server.stream.readable(); }));
  // Part of a long message leaves the input only a little room.
  server.input.append(std::string(20'000, '-'));
  server.input.expect(20'001);
  server.input.compact();
  EXPECT_LT(server.stream.read(server.input), text.size());
  server.reading = true;
  server.on_ready();
  EXPECT_TRUE(run_until([&] { return server.received.ends_with(text); }));
}

TEST_P(EitherStream, LastWordsComeBeforeTheEnd) {
  open_and_greet();
  client.send("bye");
  client.stream.close();
  ASSERT_TRUE(run_until([&] { return server.stream.ended(); }));
  EXPECT_EQ(server.received, "bye");
  EXPECT_FALSE(server.stream.broken()) << server.stream.failure();
}

TEST_P(EitherStream, APeerThatStopsSendingWithoutNoticeCanStillBeAnswered) {
  open_and_greet();
  server.send("question");
  ::shutdown(server_socket, SHUT_WR);
  ASSERT_TRUE(run_until([&] { return client.stream.ended(); }));
  EXPECT_EQ(client.received, "question");
  client.send("answer");
  EXPECT_TRUE(run_until([&] { return server.received == "answer"; }));
}

TEST_P(EitherStream, WritingToAPeerThatIsGoneBreaksItAndRaisesNoSignal) {
  open_and_greet();
  server.stream.close();
  for (int sent = 0; sent < 10000 && !client.stream.broken(); ++sent) client.send("anyone?");
  EXPECT_TRUE(client.stream.failure().ends_with("Broken pipe")) << client.stream.failure();
}

TEST_P(EitherStream, AnAbortIsAReset) {
  open_and_greet();
  client.stream.abort();
  ASSERT_TRUE(run_until([&] { return server.stream.broken(); }));
  EXPECT_TRUE(server.stream.failure().ends_with("reset by peer")) << server.stream.failure();
}

TEST_P(EitherStream, ARefusedConnectionSaysSo) {
  const TlsContext tls = TlsContext::client({}, false);
  client.stream.connect(endpoint, GetParam() ? &tls : nullptr);
  ASSERT_TRUE(run_until([&] { return client.stream.broken(); }));
  EXPECT_EQ(client.stream.failure(), "Connection refused");
}

TEST_P(EitherStream, AProbeThatSaysNothingJustEnds) {
  open();
  client.stream.close();
  ASSERT_TRUE(run_until([&] { return server.stream.ended() || server.stream.broken(); }));
  EXPECT_EQ(server.stream.failure(), "");
}

INSTANTIATE_TEST_SUITE_P(Stream, EitherStream, testing::Bool(),
                         [](const auto& each) { return each.param ? "Tls" : "Plain"; });

struct Handshake {
  std::optional<TlsContext> server;
  std::optional<TlsContext> client;
  std::string_view host;
  std::string_view client_says;  ///< Part of its failure. Both are empty if all should go well.
  std::string_view server_says;
};

void expect_outcome(const Handshake& each) {
  StreamPair link;
  link.open(each.server ? &*each.server : nullptr, each.client ? &*each.client : nullptr,
            each.host);
  link.client.send("version\r\n");
  link.server.send("ERROR\r\n");
  const auto says = [](const Peer& peer, std::string_view part) {
    return peer.stream.failure().find(part) != std::string::npos;
  };
  const bool good = each.client_says.empty() && each.server_says.empty();
  EXPECT_TRUE(link.run_until([&] {
    if (good) return link.server.received == "version\r\n" && link.client.received == "ERROR\r\n";
    return says(link.client, each.client_says) && says(link.server, each.server_says);
  })) << "client: "
      << link.client.stream.failure() << "\nserver: " << link.server.stream.failure();
  if (!good && each.server && each.client) {
    EXPECT_EQ(link.server.received + link.client.received, "");
  }
}

TEST(Tls, AServerMustProveWhoItIs) {
  const Identity ca("ca");
  const TlsContext server = serving(Identity(kNames, ca));
  const TlsContext client = trusting(ca);
  for (const Handshake& each : std::initializer_list<Handshake>{
           {server, client, "cache.test."},
           {server, client, "127.0.0.1"},
           {server, TlsContext::client({}, false), "other.test"},
           {server, client, "other.test", "wrong host name", "the peer refused"},
           {server, client, "127.0.0.2", "not for '127.0.0.2'", "the peer refused"},
           {server, client, "", "no host name"},
           {server, trusting(Identity("other")), "cache.test", "unknown CA", "unknown ca"},
           {server, TlsContext::client({}), "cache.test", "unknown CA"},
           {serving(Identity(kNames, ca, 48)), client, "cache.test", "has expired"},
           {std::nullopt, client, "cache.test", "does not speak TLS"},
           {server, std::nullopt, "", "", "does not speak TLS"},
       }) {
    expect_outcome(each);
  }
}

TEST(Tls, AServerWithACaAsksTheSameOfClients) {
  const Identity ca("ca");
  const TlsContext server = serving(Identity(kNames, ca), ca.certificate());
  const auto showing = [&ca](const Identity& own) {
    return TlsContext::client({own.certificate(), own.key(), ca.certificate()});
  };
  expect_outcome({server, showing(Identity("DNS:app.test", ca)), "cache.test"});
  expect_outcome(
      {server, trusting(ca), "cache.test", "certificate required", "did not return a certificate"});
  expect_outcome({server, showing(Identity("DNS:app.test", Identity("other"))), "cache.test",
                  "the peer refused", "unknown CA"});
}

TEST(Tls, AnOutgoingStreamIsConnectingUntilTheServerAnswers) {
  const TlsContext tls = TlsContext::client({}, false);
  StreamPair link;
  link.open(nullptr, &tls, "cache.test");
  // The name is in the clear in the first message only if it went as SNI.
  ASSERT_TRUE(
      link.run_until([&] { return link.server.received.find("cache.test") != std::string::npos; }));
  EXPECT_TRUE(link.client.stream.connecting());
  link.server.stream.close();
  ASSERT_TRUE(link.run_until([&] { return link.client.stream.broken(); }));
  EXPECT_EQ(link.client.stream.failure(), "TLS handshake failed: the peer closed the connection");
}

TEST(Tls, ABadContextNamesThePartAtFault) {
  const Identity own("own");
  const auto expect_error = [](const TlsContext::Pem& pem, std::string_view start) {
    try {
      TlsContext::server(pem);
      ADD_FAILURE() << "no error for " << start;
    } catch (const TlsError& error) {
      EXPECT_EQ(std::string_view(error.what()).substr(0, start.size()), start);
    }
  };
  expect_error({"junk", own.key()}, "cannot use the TLS certificate");
  expect_error({own.certificate(), "junk"}, "cannot use the TLS key");
  expect_error({own.certificate(), own.key("password")}, "cannot use the TLS key");
  expect_error({own.certificate(), Identity("other").key()}, "the TLS key does not belong");
  expect_error({own.certificate(), own.key(), "junk"}, "cannot use the TLS CA");
}

}  // namespace
}  // namespace keyway::io
