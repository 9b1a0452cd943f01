#include "config/schema/slow_and_large.hpp"

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/model/enum_names.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxCachedPrefixes = 256;
/// What is sure to fit a server's default item limit, beside the longest key and the headers.
constexpr std::size_t kMaxPortableChunk = 1023 * kKiB;

Hedge read_hedge(const Field& field) {
  constexpr std::string_view kExpected =
      "auto, off, or a time with a unit (ms, s, m or h) from 1ms to 1h";
  const auto text = field.scalar(kExpected);
  if (!text || lower_case(*text) == "auto") return {};
  if (const auto on = parse_switch(*text)) return {.enabled = *on};
  if (const auto after = parse_duration(*text, {1ms, 1h})) return {.after = after};
  field.reject(kExpected);
  return {};
}

void warn_of_idle_hedge(const Pool& pool, const Field& field) {
  if (!pool.hedge.after) return;
  if (pool.placement.replicas == 1) {
    field.warn("'hedge' has no effect with one copy; raise 'replicas' or remove 'hedge'");
  } else if (*pool.hedge.after >= pool.timeout) {
    field.warn(
        fmt::format("'hedge' ({}) has no effect, as it is not below 'timeout' ({}); lower it or "
                    "write 'hedge: auto'",
                    duration_text(*pool.hedge.after), duration_text(pool.timeout)));
  }
}

void warn_of_idle_write_wait(const Pool& pool, const Field& field) {
  if (pool.write_wait != WriteWait::first || pool.placement.replicas > 1) return;
  field.warn(
      "'write_wait: first' has no effect with one copy; raise 'replicas' or remove 'write_wait'");
}

std::vector<std::string> read_cached_prefixes(const Field& field) {
  constexpr std::string_view kExpected =
      "the start of a key in quotes, such as \"config:\": 1 to 250 printable bytes";
  const std::vector<Field> items =
      field.items(fmt::format("a list of 1 to {} key prefixes, or left out", kMaxCachedPrefixes));
  if (items.size() > kMaxCachedPrefixes) {
    field.fail(fmt::format("'prefixes' has {} items, and may have {}; use fewer, shorter prefixes",
                           items.size(), kMaxCachedPrefixes));
    return {};
  }
  std::vector<std::string> prefixes;
  for (const Field& item : items) {
    const Field prefix = item.as_written();
    const auto text = prefix.scalar(kExpected);
    if (!text) continue;
    if (is_name(*text)) {
      prefixes.emplace_back(*text);
    } else {
      prefix.reject(kExpected);
    }
  }
  return prefixes;
}

std::optional<NearCache> read_near_cache(const Field& field) {
  if (!field.present()) return std::nullopt;
  Section section(field, "a mapping such as {ttl: 1s}, or left out");
  NearCache cache;
  read_duration(section.required("ttl", "1s"), {1ms, 1h}, cache.ttl);
  read_size(section["size"], {kKiB, 64 * kGiB}, cache.size);
  cache.prefixes = read_cached_prefixes(section["prefixes"]);
  section.refuse_unknown_keys();
  return cache;
}

void warn_of_idle_near_cache(const Pool& pool, const Field& field) {
  if (!pool.near_cache || !pool.uses_sasl() || pool.consistency != Consistency::plain) return;
  field.warn(
      "'near_cache' has no effect, as SASL servers cannot tell a lifetime; use "
      "'consistency: versioned' or remove 'near_cache'");
}

void warn_of_chunk_size(std::size_t chunk_size, const Limits& limits, const Field& field) {
  if (chunk_size >= limits.max_value) {
    field.warn(
        fmt::format("'chunk_size' ({}) has no effect, as it is not below 'limits.max_value' ({}); "
                    "lower it or raise 'max_value'",
                    size_text(chunk_size), size_text(limits.max_value)));
  } else if (chunk_size > kMaxPortableChunk) {
    field.warn(
        fmt::format("'chunk_size' ({}) may not fit a server's default item limit of 1MiB, which "
                    "includes the key and header; use at most {}, unless 'memcached -I' is higher",
                    size_text(chunk_size), size_text(kMaxPortableChunk)));
  }
}

}  // namespace

void read_slow_and_large(Section& section, const Limits& limits, Pool& pool) {
  pool.hedge = read_hedge(section["hedge"]);
  read_choice(section["write_wait"], kWriteWaitNames, pool.write_wait);
  pool.near_cache = read_near_cache(section["near_cache"]);
  read_size(section["chunk_size"], {kKiB, kGiB}, pool.chunk_size);

  warn_of_idle_hedge(pool, section["hedge"]);
  warn_of_idle_write_wait(pool, section["write_wait"]);
  warn_of_idle_near_cache(pool, section["near_cache"]);
  warn_of_chunk_size(pool.chunk_size, limits, section["chunk_size"]);
}

}  // namespace keyway::config
