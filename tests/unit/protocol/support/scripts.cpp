#include "tests/unit/protocol/support/scripts.hpp"

#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol::wire {
namespace {

using namespace std::string_literals;

std::string requests(std::initializer_list<Packet> packets) {
  std::string bytes;
  for (const Packet& packet : packets) bytes += request(packet);
  return bytes + request({Opcode::noop});
}

std::string with_byte(std::string bytes, std::size_t position, char byte) {
  bytes[position] = byte;
  return bytes;
}

std::string hints(int count) {
  std::string flags;
  for (int i = 0; i < count; ++i) flags += " P";
  return flags;
}

}  // namespace

Script classic_script() {
  const std::string longest(250, 'k');
  return {
      "set a 5 0 3\r\none\r\nset b 4294967295 0 0\r\n\r\nget a missing b a\r\ngets b a\r\n",
      "add a 0 0 1\r\nx\r\nadd c 0 0 1\r\nx\r\nreplace d 0 0 1\r\nx\r\nreplace c 1 0 1\r\ny\r\n",
      "append c 0 0 1\r\nz\r\nprepend c 0 0 1\r\nw\r\nappend d 0 0 1\r\nz\r\nget c\r\n",
      "cas a 0 0 1 0\r\nx\r\ncas a 0 0 1 9\r\nx\r\ncas a 0 0 1 1\r\nx\r\ncas d 0 0 1 1\r\nx\r\n",
      "set n 0 0 2\r\n10\r\nincr n 5\r\ndecr n 99\r\nincr a 1\r\nincr d 1\r\nincr n x\r\n",
      "incr n 18446744073709551615\r\nincr n 2\r\nincr n -1\r\nincr n +1 noreply\r\nget n\r\n",
      "touch a 500\r\ntouch d 500\r\ntouch a x\r\ngat 60 a b\r\ngats 60 d b\r\ngat x a\r\n",
      "gat 60\r\ngat -1 b\r\nget b\r\nset k 0 -1 1\r\nx\r\nget k\r\n",
      "delete a noreply\r\nget a\r\ndelete a\r\ndelete c 0\r\ndelete c 5\r\ndelete noreply\r\n",
      "get " + longest + "k\r\nget n\r\n",
      "set " + longest + " 0 0 1\r\nx\r\nget n " + longest + "\r\n",
      "set " + longest + "k 0 0 1\r\nx\r\ndelete " + longest + "k\r\nget n\r\n",
      "set k 0 0 1\r\nxyz\r\nset k 0 0 -1\r\nset k x 0 1\r\nx\r\nset k 0 0\r\nget k\r\n",
      "set k 0 0 1 noreply\r\nxyz\r\nset k x 0 1 noreply\r\nset k 0 0 1 other\r\nx\r\n",
      "\r\n\nget\r\nbogus\r\nGET n\r\n  get   n  \nget n\0ignored\r\n"s,
      "set \t\r\x7f\xff 0 0 1\r\nx\r\nget \t\r\x7f\xff\r\nset a\r 0 0 1\r\nx\r\nget a\r\r\n",
      "set v 0 0 12\r\nEND\r\nget n\r\n\r\nget v\r\n",
      "verbosity 0\r\nverbosity\r\nstats bogus\r\nstats reset\r\nflush_all x\r\n",
      "flush_all noreply\r\nget n\r\nflush_all -1\r\nquit\r\nget n\r\n",
      "POST / HTTP/1.1\r\nset k 0 0 1\r\nx\r\n",
  };
}

Script meta_script() {
  const std::string too_long(251, 'k');
  const std::string opaque = " O" + std::string(31, 'o');
  const std::string newlines = "Cg0K" + std::string(244, 'A');  // The longest key of its kind.
  return {
      "ms a 3 F5 c k Oab\r\none\r\nmg a\r\nmg a v\r\nmg a Ox s v k t f c\r\nmg a c f t k s Ox\r\n",
      "mg no v q\r\nmg a v q k\r\nmg no q Oa\r\nmg no k Ob s\r\nmn\r\n",
      "ms h 1\r\nx\r\nmg h h l u\r\nmg h l h\r\nmg h h\r\nme h\r\nme no\r\nme\r\n",
      "ms a 1 ME c\r\nx\r\nms no 1 MR\r\nx\r\nms a 1 MA\r\nx\r\nms a 1 MP q\r\ny\r\nmg a v\r\n",
      "ms a 1 C0\r\nx\r\nms a 1 C99 q\r\nx\r\nms no 1 MR C1\r\nx\r\nms a 1 MA C0\r\nx\r\n",
      "ms e 1 ME C9\r\nx\r\nms a 1 MA C1\r\nx\r\nms a 1 I\r\nx\r\nms a 1 T-1\r\nx\r\nmg a\r\n",
      "mg w N5500 v t\r\nmg w N5500 s\r\nmg x N5500 T7500 t\r\nmg y T7500 N5500 t\r\n",
      "ms r 1 T5500\r\nx\r\nmg r R100\r\nmg r R9000 T9500 t\r\nmg r R9900\r\n",
      "md r I T5500\r\nmg r t v\r\nmg r c\r\nms r 1 I C1\r\ny\r\nmg r v\r\n",
      "md r C0\r\nmd r C1 k\r\nmd r q T5\r\nmd r q Oz\r\nmd r I\r\nmn\r\n",
      "ma n\r\nma n N0 J7 v t c\r\nma n v\r\nma n MD D3 v k\r\nma n M- D99 v\r\nma n M+ q\r\n",
      "ma n C1 c Ox\r\nma n C0 T5500 t\r\nma h\r\nma h q\r\nma no q k\r\nma n MX\r\n",
      "ms YSBi 1 b k\r\nx\r\nmg YSBi b k v\r\nme YSBi b\r\nmd YSBi k b\r\nmg YSBi b k\r\n",
      "ms cGxhaW4= 1 b\r\nx\r\nget plain\r\nmg cGx!haW4= b v\r\nma AA== b N0 J1 v k\r\n",
      "ms " + newlines + " 1 b\r\nx\r\nmg " + newlines + " b v\r\nme " + newlines + " b\r\n",
      "mg abc b\r\nmg A=== b\r\nmd abc b\r\nme abc b\r\nms abc 2 b\r\nmn\r\nmn\r\n",
      "mg h Pproxy Lpath/ s\r\nmg h G5\r\nmd h y\r\nms h 1 G5\r\nx\r\nms h 1 N5 t\r\nx\r\n",
      "mg h v v\r\nmg h \xff\r\nmg h Tx\r\nmg h Fx\r\nmg h Tx Fx\r\nmg h Dx Jx\r\nmg h Mxx\r\n",
      "mg\r\nms\r\nmd\r\nma\r\nmx h\r\nms h\r\nms h x\r\nms h -1\r\nmn and more\r\n",
      "ms h 1 MX q\r\nx\r\nms h 1 q\r\nxyz\r\nma h Dx\r\nmn\r\n",
      "mg " + too_long + "\r\nms " + too_long + " 1\r\nx\r\nmd " + too_long + "\r\nmn\r\n",
      "mg h" + opaque + "\r\nmg h" + opaque + "o\r\nms h 1" + opaque + "o\r\nx\r\nmn\r\n",
      "mg h" + hints(17) + "\r\nmg h" + hints(18) + "\r\nmd h" + hints(40) + "\r\n",
      "ms h 1" + hints(16) + "\r\nx\r\nms h 1" + hints(17) + "\r\nx\r\n",
  };
}

Script binary_script() {
  using enum Opcode;
  const std::string store = store_extras(5);
  const std::string ttl = ttl_extras(500);
  const std::string by_two = counter_extras(2, 0, kDoNotCreate);
  const std::string odd = "a b\r\n\0c"s;
  return {
      requests({{set, "a", store, "one"}, {get, "a"}, {get_key, "a"}, {get, "z"}, {get_key, "z"}}),
      requests({{get_quiet, "z"}, {get_key_quiet, "a"}, {get_key_quiet, "z"}, {get_quiet, "a"}}),
      requests(
          {{add, "a", store}, {add, "b", store}, {replace, "z", store}, {replace, "b", store}}),
      requests({{set_quiet, "c", store}, {add_quiet, "c", store}, {replace_quiet, "z", store}}),
      requests({{append, "a", "", "x"}, {prepend_quiet, "a", "", "y"}, {append_quiet, "z"}}),
      requests(
          {{set, "b", store, "", 99}, {add, "b", store, "x", 3}, {replace, "z", store, "", 1}}),
      requests({{prepend, "a", "", "x", 99}, {remove, "a", "", "", 99}, {get, "a", "", "", 99}}),
      requests({{incr, "n", by_two}, {incr, "n", counter_extras(1, 40, 0)}, {decr, "n", by_two}}),
      requests({{incr_quiet, "n", by_two}, {decr_quiet, "a", by_two}, {incr, "n", by_two, "", 99}}),
      requests({{touch, "a", ttl}, {touch, "z", ttl}, {gat, "a", ttl}, {gat_key, "z", ttl}}),
      requests({{gat_quiet, "z", ttl}, {gat_key_quiet, "a", ttl}, {gat_key, "n", ttl}}),
      requests({{set, odd, store, "x"}, {get_key, odd}, {touch, odd, ttl}, {remove_quiet, odd}}),
      requests({{set, std::string(186, ' '), store}, {get_key, std::string(186, ' ')}}),
      requests({{set, std::string(250, 'k'), store}, {get_key, std::string(250, 'k')}}),
      requests({{set, "far", store_extras(0, 0xffffffff)}, {get, "far"}, {remove, "far"}}),
      requests({{remove, "z"}, {remove_quiet, "z"}, {stats, "bogus"}, {stats, "reset"}}),
      requests({{sasl_list}, {sasl_auth, "PLAIN", "", "\0u\0p"s}, {sasl_step, "PLAIN"}}),
      requests({{Opcode{0x1b}}, {Opcode{0xff}, "", "", "skipped"}}),
      requests({{flush_quiet}, {get, "a"}, {flush, "", ttl_extras(0)}, {quit}}),
      requests({{quit_quiet}}),
      requests({{get, std::string(251, 'k')}}),
      requests({{get}}),
      requests({{get, "a", ttl}}),
      requests({{set, "a", ttl}}),
      requests({{noop, "a"}}),
      with_byte(requests({{get, "a"}}), 11, 0),  // A body shorter than its key.
      with_byte(requests({{get, "a"}}), 25, 0),  // A second packet with no magic.
  };
}

}  // namespace keyway::protocol::wire
