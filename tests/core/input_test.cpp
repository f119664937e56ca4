// Valid input, in every shape that producers send it.

#include <gtest/gtest.h>

#include <cstdint>
#include <memory>

#include "tests/model/every_path.hpp"
#include "tests/model/palette.hpp"

namespace keyfold::test {
namespace {

/// A column of each layout, as keys and as values.
Frame every_layout(std::size_t rows) {
  const Fields fields = {{"null", "n"},        {"flag", "b"},       {"byte", "c"},
                         {"int", "l"},         {"real", "f"},       {"decimal", "d:30,3"},
                         {"text", "u"},        {"large", "Z"},      {"view", "vu"},
                         {"fixed", "w:3"},     {"coded", "u", "s"}, {"coded_view", "vz", "C"},
                         {"unused", "_pli128"}};
  Frame frame;
  for (const Field& field : fields) {
    frame.push_back(sample_column(field, Spread::strided, rows, 3 + frame.size()));
  }
  return frame;
}

class Quirk : public testing::TestWithParam<Quirks> {};

TEST_P(Quirk, ChangesNoAnswer) {
  const Frame frame = every_layout(200);
  Query query{{}, {sum("int"), sum("decimal"), count().where("flag")}};
  for (auto column = frame.begin(); column + 1 != frame.end(); ++column) {
    query.aggregates.push_back(max(column->field.name));
  }
  // Keys for an array, for the dictionary shortcut, and for a hash table.
  for (const std::vector<std::string>& keys : {std::vector<std::string>{"flag", "byte", "text"},
                                               {"coded", "coded_view"},
                                               {"null", "real", "decimal", "view", "fixed"}}) {
    query.keys = keys;
    EXPECT_TRUE(agrees_with_model(frame, query, {0, 129, 0, 1, 7}, GetParam()));
  }
}

const Quirks kQuirks[] = {{},
                          {.batch_offset = 3},
                          {.column_offset = 13},
                          {.batch_offset = 61, .column_offset = 7, .needless_buffers = true},
                          {.spare_rows = 5},
                          {.misalignment = 1},
                          {.misalignment = 4},
                          {.uncounted_nulls = true},
                          {.batch_offset = 1, .uncounted_nulls = true, .needless_buffers = true},
                          {.litter = true},
                          {.untidy_dictionaries = true},
                          {.sliced = true},
                          {.batch_offset = 1, .needless_buffers = true, .sliced = true}};

INSTANTIATE_TEST_SUITE_P(Every, Quirk, testing::ValuesIn(kQuirks));

TEST(Offsets, SkipRowsOfEveryTypeByAnyAmount) {
  for (const std::string& format : key_formats()) {
    const Palette palette(Type(format), Spread::strided, 0);
    Input input{{{"k", format}}, {}};
    for (std::size_t offset = 1; offset <= 65; ++offset) {
      const auto skipped_then_kept = [&](std::size_t row) {
        return row >= offset ? palette(4) : (row % 2 == 0 ? palette(7) : kNull);
      };
      const ArrayData all =
          encode_column({input.fields[0], tabulate(offset + 3, skipped_then_kept)});
      input.batches.push_back(batch_of(3, {all.slice(offset, 3)}));
    }
    EXPECT_TRUE(gives(input, kCountByK, {{palette(4), 3 * 65}}));
  }
}

TEST(Offsets, OfABatchAndItsColumnAddUp) {
  const Column column{{"k", "i"}, {1, 2, 3, 4, 5, 6}};
  const ArrayData batch = batch_of(5, {encode_column(column).slice(1, 5)}).slice(2, 2);
  EXPECT_TRUE(gives(Input{{column.field}, {batch}}, kCountByK, {{4, 1}, {5, 1}}));
}

TEST(Batches, MayHaveOneRowEach) {
  const Frame frame = {sample_column({"k", "u"}, Spread::scattered, 600, 200)};
  EXPECT_TRUE(agrees_with_model(frame, kCountByK, {1}));
}

TEST(Batches, MayHaveRowsButNoColumns) {
  EXPECT_TRUE(gives(Input{{}, {batch_of(5, {}), batch_of(700, {})}}, {{}, {count()}}, {{705}}));
}

ArrayData coded_batch(const Values& codes, const ArrayData& dictionary) {
  ArrayData column = encode_column({{"k", "c"}, codes});
  column.dictionary = std::make_shared<ArrayData>(dictionary);
  return batch_of(column.length, {column});
}

ArrayData strings(const Values& values) { return encode_column({{"", "u"}, values}); }

testing::AssertionResult counts(const std::vector<ArrayData>& batches, const Rows& rows) {
  return gives(Input{{{"k", "u", "c"}}, batches}, kCountByK, rows);
}

TEST(Dictionaries, MayChangeBetweenBatches) {
  EXPECT_TRUE(
      counts({coded_batch({0, 1}, strings({"x", "y"})), coded_batch({0, 1}, strings({"y", "z"}))},
             {{"x", 1}, {"y", 2}, {"z", 1}}));
}

TEST(Dictionaries, MayChangeWhileTheirSizeAndMaybeTheirAddressStay) {
  std::vector<ArrayData> batches;
  Rows rows;
  for (int i = 100; i < 140; ++i) {
    batches.push_back(coded_batch(Values(20, 0), strings({std::to_string(i)})));
    rows.push_back({std::to_string(i), 20});
  }
  EXPECT_TRUE(counts(batches, rows));
}

TEST(Dictionaries, MayBeDifferentSlicesOfOneArray) {
  ArrayData all = strings({"x", "y", "z"});
  all.exported_in_place = true;
  EXPECT_TRUE(counts({coded_batch(cycle(20, 2), all.slice(0, 2)),
                      coded_batch(cycle(20, 2), all.slice(1, 2)), coded_batch(cycle(30, 3), all)},
                     {{"x", 20}, {"y", 30}, {"z", 20}}));
}

TEST(Dictionaries, NullCodesAreNotTheFirstEntry) {
  EXPECT_TRUE(counts({coded_batch({0, kNull, kNull}, strings({"p"}))}, {{"p", 1}, {kNull, 2}}));
  EXPECT_TRUE(counts({coded_batch({kNull, kNull}, strings({}))}, {{kNull, 2}}));
}

TEST(Dictionaries, MayHoldDuplicatesNullsAndUnusedEntries) {
  EXPECT_TRUE(counts({coded_batch({0, 1, 2, kNull}, strings({"p", kNull, "p", "unused"}))},
                     {{"p", 2}, {kNull, 2}}));
}

/// Whether `count` finds `values` rows that are not null in a column that could not be a key.
testing::AssertionResult has_values(const Field& field, const ArrayData& array, int values) {
  const Input input{{field}, {batch_of(array.length, {array})}};
  return gives(input, {{}, {count(field.name)}}, {{values}});
}

TEST(Count, ReadsTheBitmapOfAnyType) {
  for (const char* format : {"e", "tin", "d:30,0,256"}) {
    const Value some = Palette(Type(format), Spread::dense, 0)(0);
    const Column column{{"v", format}, {some, kNull, some, some}};
    EXPECT_TRUE(has_values(column.field, encode_column(column, {.column_offset = 6}), 3));
  }
  const Field list{.name = "v", .format = "+l", .children = {{"item", "u"}}};
  ArrayData lists = encode_column({{"", "i"}, {0, kNull, 0}});
  lists.buffers[1] = Buffer::of<std::int32_t>({0, 1, 1, 2});
  lists.children = {strings({kNull, kNull})};
  EXPECT_TRUE(has_values(list, lists, 2));
}

TEST(Count, SeesNullsInsideADictionaryOfAnyType) {
  const ArrayData halves = encode_column({{"", "e"}, {0.0, kNull}});
  EXPECT_TRUE(has_values({"v", "e", "c"}, coded_batch({0, 1, kNull, 0}, halves).children[0], 2));
}

TEST(Count, SeesNullsInsideUnions) {
  const Fields members = {{"number", "i"}, {"text", "u"}};
  ArrayData array{.length = 4,
                  .buffers = {Buffer::of<std::int8_t>({5, 2, 5, 2})},
                  .children = {encode_column({members[0], {1, 1, kNull, kNull}}),
                               strings({kNull, "a", "a", "a"})}};
  EXPECT_TRUE(has_values({.name = "v", .format = "+us:5,2", .children = members}, array, 3));
  EXPECT_TRUE(
      has_values({.name = "v", .format = "+us:5,2", .children = members}, array.slice(2, 2), 1));

  array.buffers.push_back(Buffer::of<std::int32_t>({2, 0, 3, 1}));
  EXPECT_TRUE(has_values({.name = "v", .format = "+ud:5,2", .children = members}, array, 1));
}

TEST(Count, SeesNullsInsideRuns) {
  const Field field{.name = "v", .format = "+r", .children = {{"run_ends", "i"}, {"values", "u"}}};
  const ArrayData runs{.length = 900,
                       .children = {encode_column({field.children[0], {100, 700, 900}}),
                                    strings({"a", kNull, "b"})}};
  EXPECT_TRUE(has_values(field, runs, 300));
  EXPECT_TRUE(has_values(field, runs.slice(99, 603), 3));
}

}  // namespace
}  // namespace keyfold::test
