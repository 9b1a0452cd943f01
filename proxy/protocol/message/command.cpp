#include "proxy/protocol/message/command.hpp"

namespace keyway::protocol {

std::string_view name_of(Verb verb) {
  switch (verb) {
    case Verb::get:
      return "get";
    case Verb::set:
      return "set";
    case Verb::add:
      return "add";
    case Verb::replace:
      return "replace";
    case Verb::append:
      return "append";
    case Verb::prepend:
      return "prepend";
    case Verb::remove:
      return "delete";
    case Verb::touch:
      return "touch";
    case Verb::incr:
      return "incr";
    case Verb::decr:
      return "decr";
    case Verb::inspect:
      return "me";
    case Verb::flush:
      return "flush_all";
    case Verb::stats:
      return "stats";
    case Verb::version:
      return "version";
    case Verb::login:
      return "login";
    case Verb::noop:
      return "noop";
  }
  return {};
}

}  // namespace keyway::protocol
