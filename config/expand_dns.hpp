#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "config/model/config.hpp"

namespace keyway::config {

/// By host name: its IP addresses as text, in any order.
using DnsAnswers = std::map<std::string, std::vector<std::string>>;

/// The names of all `dns:` entries, those of transitions included.
std::set<std::string> dns_names(const Config& config);

/// Replaces each `dns:` entry by a server for each of its addresses, as if they had been listed in
/// sorted order without names. Duplicates, and servers beyond placement's limits, are left out.
///
/// No list of servers comes out empty: a list that would be empty keeps its first entry, with
/// `follows_dns` still set. A list may come out shorter than `replicas`, and then keys have fewer
/// owners.
Config expand(Config config, const DnsAnswers& answers);

}  // namespace keyway::config
