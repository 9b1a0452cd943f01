#include "config/config.hpp"

namespace keyway::config {

std::vector<hashing::Member> Pool::members() const {
  std::vector<hashing::Member> members;
  members.reserve(servers.size());
  for (const Server& server : servers) members.push_back({server.name, server.weight, server.zone});
  return members;
}

}  // namespace keyway::config
