#include <sys/stat.h>

#include <fmt/core.h>

#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

static_assert(!fmt::is_formattable<Secret>::value);
static_assert(!std::is_convertible_v<Secret, std::string_view>);

std::string listener(const std::string& keys) {
  return top("listen: {address: localhost:2, " + keys + "}");
}
std::string users_in(const std::string& path) { return listener("auth: {file: " + path + "}"); }
std::string password_in(const std::string& path) {
  return in_pool("auth: {user: app, password_file: " + path + "}");
}
std::string key_in(const std::string& path) {
  return listener("tls: {certificate: secrets/certificate.pem, key: " + path + "}");
}

TEST(PoolTls, IsVerifiedAgainstTheSystemsRootsUnlessToldOtherwise) {
  EXPECT_EQ(from_text(in_pool("tls: true")).pools.at(0).tls, PoolTls{.verify = true});
  EXPECT_EQ(from_text(in_pool("tls: {}")).pools.at(0).tls, PoolTls{.verify = true});
  EXPECT_EQ(from_text(in_pool("tls: false")).pools.at(0).tls, std::nullopt);
  const Loaded unverified = load(in_pool("tls: {verify: false}"));
  EXPECT_EQ(unverified.config.value_or(Config{}).pools.at(0).tls, PoolTls{.verify = false});
}

TEST(Secrets, ComeFromTheEnvironmentOrFromAFileSavedAnyWay) {
  const std::vector<Credentials> app{{"app", Secret("pw")}};
  ::setenv("KEYWAY_TEST_PASSWORD", "pw", 1);
  EXPECT_EQ(from_text(listener("auth: {user: app, password_env: KEYWAY_TEST_PASSWORD}"))
                .listeners.at(0)
                .users,
            app);
  Scratch scratch;
  using namespace std::string_view_literals;
  for (const std::string_view bytes : {"app:pw"sv,
                                       "\xef\xbb\xbf"
                                       "app:pw\r\n\r\n"sv,
                                       "\xff\xfe"
                                       "a\0p\0p\0:\0p\0w\0"sv}) {
    EXPECT_EQ(from_text(users_in(scratch.write("users", bytes))).listeners.at(0).users, app);
  }
}

TEST(Secrets, AKeyBesideItsCertificateStaysOutOfTheCertificate) {
  Scratch scratch;
  const std::string certificate = golden_text("secrets/certificate.pem");
  const std::string both = golden_text("secrets/key.pem") + certificate;
  const std::string path = scratch.write("both.pem", both);
  EXPECT_EQ(from_text(listener(fmt::format("tls: {{certificate: {0}, key: {0}}}", path)))
                .listeners.at(0)
                .tls,
            (ListenerTls{certificate, Secret(both)}));
}

TEST(Files, AreListedEvenIfMissingAndARotationChangesTheConfig) {
  Scratch scratch;
  const std::string path = scratch.write("keyway.yaml", password_in("password"));
  const std::vector<std::string> files{path, scratch.path("password")};
  EXPECT_EQ(load_file(path).files, files);
  EXPECT_EQ(load_file(scratch.path("absent")).files, std::vector{scratch.path("absent")});

  scratch.write("password", "old\n");
  const Config before = clean(load_file(path));
  EXPECT_EQ(clean(load_file(path)), before);
  scratch.write("password", "new\n");
  EXPECT_NE(clean(load_file(path)), before);
  EXPECT_EQ(load_file(path).files, files);
}

TEST(Files, MustBeRegularAndSmall) {
  Scratch scratch;
  const std::string pipe = scratch.path("pipe");
  ASSERT_EQ(::mkfifo(pipe.c_str(), 0600), 0);
  EXPECT_EQ(load_file(pipe).errors.at(0).message, "cannot read the file: it is not a regular file");
  expect_errors({
      {password_in(pipe), 5, "is not a regular file"},
      {password_in("secrets"), 5, "Is a directory"},
      {password_in("absent"), 5, "config/absent' cannot be read: No such file"},
      {password_in(scratch.write("huge", std::string(4 * kMiB + 1, 'x'))), 5, "larger than 4MiB"},
      {password_in(scratch.write("binary", std::string("hunter2\0\1", 9))), 5, "not a text file"},
  });
}

TEST(Problems, WithAuth) {
  Scratch scratch;
  ::setenv("KEYWAY_TEST_EMPTY", "", 1);
  expect_errors({
      {listener("auth: app:hunter2"), 5, "must be a mapping such as {file: users.txt}"},
      {listener("auth: {app:hunter2}"), 5, "does not belong in this file"},
      {listener("auth: {}"), 5, "either a 'file'"},
      {listener("auth: {file: secrets/users.txt, user: app}"), 5, "either a 'file'"},
      {listener("auth: {user: app}"), 5, "exactly one of 'password_file' and 'password_env'"},
      {users_in(scratch.write("a", "app:one\nhunter2\n")), 5, "line 2: expected user:password"},
      {users_in(scratch.write("b", ":hunter2")), 5, "line 1: a user must be"},
      {users_in(scratch.write("c", "app:\n")), 5, "line 1: a password must be"},
      {users_in(scratch.write("d", "\n")), 5, "1 to 1000 lines"},
      {password_in(scratch.write("e", "hunter2\nhunter2\n")), 5, "must hold one line"},
      {password_in(scratch.write("f", "hunter2 hunter2")), 5, "has a space"},
      {in_pool("auth: {user: app, password: hunter2}"), 5, "does not belong in this file"},
      {in_pool("auth: {user: app:hunter2, password_file: secrets/password.txt}"), 5, "'user' must"},
      {in_pool("auth: {user: app, password_env: hunter2}"), 5, "is not set"},
      {in_pool("auth: {user: app, password_env: KEYWAY_TEST_UNSET}"), 5, "'KEYWAY_TEST_UNSET' is"},
      {in_pool("auth: {user: app, password_env: KEYWAY_TEST_EMPTY}"), 5, "must hold one line"},
      {server("app:hunter2@b:1"), 5, "go under 'auth'"},
  });
}

TEST(Problems, WithTls) {
  Scratch scratch;
  const std::string cut_short = "-----BEGIN CERTIFICATE-----\nhunter2\n";
  const std::string encrypted = "-----BEGIN ENCRYPTED PRIVATE KEY-----\nhunter2\n";
  expect_errors({
      {listener("tls: true"), 5, "must be a mapping such as {certificate:"},
      {listener("tls: {certificate: secrets/certificate.pem}"), 5, "needs 'key'"},
      {key_in("secrets/ca.pem"), 5, "must hold a PEM private key"},
      {key_in(scratch.write("encrypted", encrypted)), 5, "is encrypted"},
      {key_in("'-----BEGIN PRIVATE KEY----- hunter2'"), 5, "path, not its contents"},
      {in_pool("tls: maybe"), 5, "true, false or a mapping"},
      {in_pool("tls: {ca: secrets/key.pem}"), 5, "must hold whole PEM certificates"},
      {in_pool("tls: {ca: " + scratch.write("cut", cut_short) + "}"), 5, "whole PEM certificates"},
      {in_pool("tls: {key: secrets/key.pem}"), 5, "needs 'certificate'"},
      {in_pool("tls: {server_name: a:1}"), 5, "without a port"},
      {server("unix:/m\n    tls: true"), 6, "give 'tls' a 'server_name'"},
      {top("listen: {address: 'udp://localhost:2', auth: {file: secrets/users.txt}}"), 5,
       "'auth' needs a connection"},
  });
}

TEST(Warnings, OfCopiesThatCannotBeRepaired) {
  const std::string text =
      server("b:1") +
      "    auth: {protocol: sasl, user: a, password_file: secrets/password.txt}\n    replicas: 2\n";
  expect_warnings({{text, 6, "lost copies are not repaired"}});
  from_text(text + "    consistency: versioned\n");
}

TEST(Warnings, OfWhatAnyoneCanReach) {
  const std::string identity = "certificate: secrets/certificate.pem, key: secrets/key.pem";
  expect_warnings({
      {top("listen: 0.0.0.0:2"), 5, "anyone who can reach '0.0.0.0:2'"},
      {top("listen: '[::]:2'"), 5, "add 'auth' or 'tls.ca'"},
      {top("listen: udp://127.example:2"), 5, "every key; listen on loopback"},
      {top("listen: {address: 10.0.0.1:2, tls: {" + identity + "}}"), 5, "anyone who can reach"},
      {in_pool("tls: {verify: no}"), 5, "can pose as a server"},
  });
  from_text(top("listen: [127.9.9.9:2, '[::1]:2', LocalHost:3, unix:/k]"));
  from_text(top("listen: {address: 0.0.0.0:2, auth: {file: secrets/users.txt}}"));
  from_text(top("listen: {address: 0.0.0.0:2, tls: {ca: secrets/ca.pem, " + identity + "}}"));
}

}  // namespace
}  // namespace keyway::config
