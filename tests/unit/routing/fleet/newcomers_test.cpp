#include "proxy/routing/fleet/newcomers.hpp"

#include "proxy/routing/fleet/layout_listing.hpp"
#include "tests/unit/routing/support/markers.hpp"

namespace keyway::routing {
namespace {

/// `c` has just come back into the pool by a reload, and still has the marker that it left with.
class Newcomer : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure("shared_journal: true", {&a, &b});
    without_c_ = own_layouts(member(a).pool->plan->settings).front().description;
    configure("shared_journal: true");
    with_c_ = own_layouts(member(a).pool->plan->settings).front().description;
    give_layouts(c, {{LayoutState::questioned, WallTime(20), {}, with_c_}});
  }

  /// The server's marker lists the layout without `c` as in use, and the one with `c` as given.
  void lists(ScriptedServer& server, LayoutState state, std::int64_t changed_at) {
    give_layouts(server, {{LayoutState::confirmed, WallTime(20), {}, without_c_},
                          {state, WallTime(changed_at), {}, with_c_}});
  }

  NewcomerVerdict verdict() {
    const ServerId id = member(c).server->plan->id;
    return judge_newcomers({id}, *member(c).pool, markers_, false).at(id);
  }

 private:
  void give_layouts(ScriptedServer& server, const std::vector<Marker::Layout>& layouts) {
    give_marker(context(), markers_, server, member(server),
                [layouts](Marker& marker) { marker.layouts = layouts; });
  }

  MarkerWatcher markers_{context()};
  std::string without_c_;
  std::string with_c_;
};

TEST_F(Newcomer, IsInUseIfAnotherProxyHasTakenUpItsLayoutAgain) {
  lists(a, LayoutState::swept, 30);
  lists(b, LayoutState::registered, 40);
  EXPECT_EQ(verdict(), NewcomerVerdict::in_use);
}

TEST_F(Newcomer, IsSuspectIfOnlyAMarkerFromBeforeTheEndOfItsLayoutSaysOtherwise) {
  lists(a, LayoutState::swept, 30);
  lists(b, LayoutState::registered, 10);
  EXPECT_EQ(verdict(), NewcomerVerdict::suspect);
}

}  // namespace
}  // namespace keyway::routing
