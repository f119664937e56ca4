// The judge of every other test must itself be able to say no.

#include "tests/model/answer.hpp"

#include <gtest/gtest.h>

#include "tests/model/model.hpp"

namespace keyfold::test {
namespace {

std::string fault_in(const Values& keys, const Values& variances, const char* key_format = "g") {
  const Frame input = {{{"k", "g"}, {-0.0, 0.0, 0.0, kNull}},
                       {{"v", "g"}, {1e9 + 1, 1e9 + 2, 1e9 + 3, 5.0}}};
  return model(input, {{"k"}, {var_samp("v").as("var")}})
      .fault_in({{{"k", key_format}, keys}, {{"var", "g"}, variances}});
}

TEST(Answer, AcceptsTheRightRowsInAnyOrder) {
  EXPECT_EQ(fault_in({0.0, kNull}, {1.0, kNull}), "");
  EXPECT_EQ(fault_in({kNull, 0.0}, {kNull, 1.0}), "");
}

TEST(Answer, NamesWrongGroups) {
  EXPECT_EQ(fault_in({0.0}, {1.0}), "group (null) is missing");
  EXPECT_EQ(fault_in({0.0, kNull, kNull}, {1.0, kNull, kNull}), "group (null) comes twice");
  EXPECT_EQ(fault_in({-0.0, kNull}, {1.0, kNull}), "group (-0.0) is made up");
}

TEST(Answer, RejectsWrongCellsAndTypes) {
  for (const Value& wrong : Values{1.0001, 0.0, kNan, kNull}) {
    EXPECT_NE(fault_in({0.0, kNull}, {wrong, kNull}), "") << wrong.to_string();
  }
  EXPECT_NE(fault_in({0.0, kNull}, {1.0, 0.0}), "");
  EXPECT_NE(fault_in({0.0, kNull}, {1.0, kNull}, "f"), "");
}

}  // namespace
}  // namespace keyfold::test
