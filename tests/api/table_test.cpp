// Input made of plain columns.

#include "keyfold/table.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cstdint>
#include <string_view>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/support/decode.hpp"

namespace keyfold::test {
namespace {

template <typename T>
void expect_column(const std::string& format, T first, T second, const Values& values) {
  const std::array<T, 3> items = {first, T{}, second};
  const std::array<bool, 3> valid = {true, false, true};
  Table table;
  const Column column = decode(table.add("c", items, valid).to_arrow()).at(0);
  EXPECT_EQ(column.field.to_string(), "c " + format);
  EXPECT_EQ(to_string(column.values), to_string({values[0], kNull, values[1]}));
}

TEST(Table, TakesEveryPlainTypeWithNulls) {
  expect_column<bool>("b", false, true, {false, true});
  expect_column<std::int8_t>("c", -1, 2, {-1, 2});
  expect_column<std::int16_t>("s", -1, 2, {-1, 2});
  expect_column<std::int32_t>("i", -1, 2, {-1, 2});
  expect_column<std::int64_t>("l", -1, 2, {-1, 2});
  expect_column<std::uint8_t>("C", 1, 255, {1, 255});
  expect_column<std::uint16_t>("S", 1, 2, {1, 2});
  expect_column<std::uint32_t>("I", 1, 2, {1, 2});
  expect_column<std::uint64_t>("L", 1, 2, {1, 2});
  expect_column<float>("f", 0.5, -2, {0.5, -2.0});
  expect_column<double>("g", 0.1, -2, {0.1, -2.0});
  expect_column<std::string>("U", "one", "", {"one", ""});
  expect_column<std::string_view>("U", "", "two", {"", "two"});
}

TEST(Table, GoesThroughBothApisAgainAndAgain) {
  const std::vector<std::string> cities = {"Oslo", "Lima", "Oslo"};
  const std::vector<int> sales = {1, 20, 300};
  Table table;
  table.add("city", cities).add("sales", sales);
  const Query query{{"city"}, {sum("sales").as("total")}};
  const Answer answer{
      {{"city", "U"}, {"total", "l"}}, 1, {{{"Oslo"}, {{301}}}, {{"Lima"}, {{20}}}}};

  EXPECT_TRUE(is_answer(decode(group_by(table, query).to_arrow()), answer));
  EXPECT_TRUE(is_answer(decode(group_by_stream(table, query).to_arrow()), answer));
  Aggregation aggregation(table.schema(), query);
  aggregation.sink().consume(table.batch());
  EXPECT_TRUE(is_answer(decode(aggregation.finish().to_arrow()), answer));
}

TEST(Table, ReadsNumbersInPlaceAndCopiesStrings) {
  const std::vector<double> numbers = {1.5};
  std::vector<std::string> texts = {"long enough to be on the heap"};
  Stream stream = Table().add("number", numbers).add("text", texts).to_arrow();
  texts.clear();
  EXPECT_EQ(Table().add("number", numbers).batch()->children[0]->buffers[1], numbers.data());
  EXPECT_EQ(decode(std::move(stream)).at(1).values.at(0).bytes(), "long enough to be on the heap");
}

TEST(Table, MayBeEmpty) {
  const std::vector<int> none;
  EXPECT_EQ(group_by(Table().add("k", none), {{"k"}}).rows(), 0);
  EXPECT_EQ(group_by(Table(), {{}, {count()}}).column<std::int64_t>("count()").at(0), 0);
}

TEST(Table, RefusesColumnsOfUnequalLength) {
  const std::vector<int> two = {1, 2};
  const std::array<bool, 3> three = {};
  Table table;
  table.add("first", two);
  EXPECT_TRUE(throws(invalid({"'first'", "'second'"}), [&] { table.add("second", three); }));
  EXPECT_TRUE(throws(invalid({"'second'", "validity"}), [&] { table.add("second", two, three); }));
  EXPECT_EQ(table.schema()->n_children, 1);
}

}  // namespace
}  // namespace keyfold::test
