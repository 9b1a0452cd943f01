#include "proxy/routing/format/cas_token.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

TEST(CasToken, EveryChosenValueComesBackAsItWasChosen) {
  for (const std::uint64_t chosen :
       {0UL, 1UL, kFirstChosenCas - 1, kFirstChosenCas, 1UL << 63, kFirstReservedCas - 1, ~0UL}) {
    EXPECT_TRUE(is_chosen(chosen_cas(chosen)));
    EXPECT_EQ(token_for(chosen_cas(chosen), 7), chosen);
  }
  const std::uint64_t counted = token_for(kFirstChosenCas - 1, 7);
  EXPECT_LT(counted, 1UL << 63);
  EXPECT_TRUE(was_issued_by(counted, 7));
  EXPECT_EQ(counted_cas(counted), kFirstChosenCas - 1);
}

}  // namespace
}  // namespace keyway::routing
