// A result in memory: its copies, its columns and its text.

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <optional>
#include <sstream>
#include <tuple>

#include "keyfold/keyfold.hpp"
#include "tests/model/path.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/random.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

using namespace std::string_literals;

const CountingRows kSomeRows{.rows = 3000, .groups = 1500};

Result group(const Frame& frame, const Query& query) {
  return group_by(Producer(encode(frame, {100})).stream().get(), query);
}

/// A result whose column "k" holds just this value.
Result only(const std::string& format, const Value& value) {
  return group({{{"k", format}, {value}}}, {{"k"}});
}

class ManyBatches : public testing::Test {
 protected:
  ScopedTuning tuning{Path{shrunk()}.tuning};
  std::optional<Result> result =
      group_by(kSomeRows.producer().stream().get(), CountingRows::query());
};

TEST_F(ManyBatches, MayBeReadAgainAndByManyThreads) {
  on_threads(4, [&](std::size_t /*thread*/) {
    EXPECT_TRUE(kSomeRows.is_answer(result->to_arrow()));
    EXPECT_TRUE(kSomeRows.is_answer(Result(*result).to_arrow()));
  });
}

TEST_F(ManyBatches, OutliveTheirResultInAStream) {
  Stream stream = result->to_arrow();
  result.reset();
  EXPECT_TRUE(kSomeRows.is_answer(std::move(stream)));
}

TEST_F(ManyBatches, GiveColumnsWhoseRowsLineUp) {
  const auto keys = result->column<std::uint64_t>("k");
  const auto totals = result->column<std::uint64_t>("total");
  const auto texts = result->column<std::string>("total");
  ASSERT_EQ(keys.size(), kSomeRows.groups);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    ASSERT_EQ(keys[i], scramble(*totals.at(i) / 2));
    ASSERT_EQ(texts.at(i), std::to_string(*totals[i]));
  }
}

TEST_F(ManyBatches, PrintOnlyTheirFirstRows) {
  const std::string text = result->to_string(100);
  EXPECT_EQ(std::count(text.begin(), text.end(), '\n'), 2 + 100);
  EXPECT_TRUE(text.ends_with("(100 of 1500 groups)")) << text;
  EXPECT_TRUE(result->to_string().ends_with("(10 of 1500 groups)"));
}

TEST(ResultColumn, IsReadAsItsOwnTypeOrItsStorage) {
  EXPECT_EQ(only("b", true).column<bool>("k").at(0), true);
  EXPECT_EQ(only("c", -5).column<std::int8_t>("k").at(0), -5);
  EXPECT_EQ(only("S", 65535).column<std::uint16_t>("k").at(0), 65535);
  EXPECT_EQ(only("f", 1.5).column<float>("k").at(0), 1.5F);
  EXPECT_EQ(only("g", -0.1).column<double>("k").at(0), -0.1);
  EXPECT_EQ(only("tdD", -3).column<std::int32_t>("k").at(0), -3);
  EXPECT_EQ(only("tDn", 9).column<std::int64_t>("k").at(0), 9);
  EXPECT_EQ(only("i", kNull).column<std::int32_t>("k").at(0), std::nullopt);
  EXPECT_EQ(only("n", kNull).column<std::string>("k").at(0), std::nullopt);
}

TEST(ResultColumn, RefusesAnotherTypeOrName) {
  const Result result = only("i", 1);
  EXPECT_TRUE(
      throws(invalid({"'k'", "int32", "int64"}), [&] { result.column<std::int64_t>("k"); }));
  EXPECT_TRUE(throws(invalid({"'k'", "float32"}), [&] { result.column<float>("k"); }));
  EXPECT_TRUE(throws(invalid({"'K'", "'k'"}), [&] { result.column<std::int32_t>("K"); }));
}

TEST(ResultColumn, OfAnyTypeIsReadAsText) {
  const std::string long_bytes = "\xFF\0 and then more than a view can hold"s;
  const std::tuple<const char*, Value, std::string> cases[] = {
      {"b", false, "false"},
      {"L", ~std::uint64_t{0}, "18446744073709551615"},
      {"f", 0.1, "0.1"},
      {"g", -kInfinity, "-inf"},
      {"d:9,3,32", -5, "-0.005"},
      {"d:38,1", power_of_ten(38) - 1, std::string(37, '9') + ".9"},
      {"d:5,-2", 12, "12e2"},
      {"tdD", -1, "1969-12-31"},
      {"tdm", 951'782'400'000, "2000-02-29"},
      {"ttm", 3'723'004, "01:02:03.004"},
      {"tss:", 86'399, "1970-01-01 23:59:59"},
      {"tsu:Europe/Oslo", -1, "1969-12-31 23:59:59.999999Z"},
      {"tDm", -7, "-7ms"},
      {"w:2", "ab", "ab"},
      {"vz", long_bytes, long_bytes}};
  for (const auto& [format, value, text] : cases) {
    EXPECT_EQ(only(format, value).column<std::string>("k").at(0), text) << format;
  }
}

TEST(ResultText, IsAnAlignedTable) {
  const Frame frame = {{{"city", "u"}, {"Tromsø", "Tromsø"}}, {{"v", "i"}, {kNull, kNull}}};
  std::ostringstream out;
  out << group(frame, {{"city"}, {count().as("rows"), sum("v")}});
  EXPECT_EQ(out.str(),
            "city    rows  sum(v)\n"
            "------  ----  ------\n"
            "Tromsø     2    null\n"
            "(1 group)");
  EXPECT_EQ(group({{{"k", "i"}, {}}}, {{"k"}}).to_string(), "k\n-\n(0 groups)");
}

TEST(ResultText, EscapesAndShortensWhatWouldBreakTheTable) {
  EXPECT_EQ(only("u", "a\n").to_string(), "k\n-----\na\\x0a\n(1 group)");
  EXPECT_EQ(only("z", "\xC3\xA9").to_string(), "k\n--------\n\\xc3\\xa9\n(1 group)");
  EXPECT_LT(only("u", std::string(5000, 'x')).to_string().size(), 200);
}

TEST(ResultText, ExistsForTheEndsOfEveryRange) {
  for (const std::string& format : key_formats()) {
    const Type type(format);
    if (type.width == 0 || type.holds_bytes() || type.kind == Kind::real) continue;
    EXPECT_NE(only(format, type.least()).to_string(), only(format, type.greatest()).to_string());
  }
}

}  // namespace
}  // namespace keyfold::test
