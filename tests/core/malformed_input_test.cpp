// Batches that contradict themselves or their schema are refused, not read.

#include <gtest/gtest.h>

#include <cstdint>
#include <functional>
#include <limits>
#include <numeric>

#include "tests/model/every_path.hpp"

namespace keyfold::test {
namespace {

using Damage = std::function<void(ArrayData&)>;

const Values kTexts = {"a string too long to inline", "b", "c"};

/// Whether a good batch and then a damaged one are refused, with the column as key and as value.
testing::AssertionResult refuses_batch(const Column& column, const Damage& damage,
                                       const Refusal& refusal) {
  Input input{{column.field}, {encode_batch({column}), encode_batch({column})}};
  damage(input.batches[1]);
  const testing::AssertionResult as_key = refuses(input, {{"bad"}}, refusal);
  return as_key ? refuses(input, {{}, {max("bad")}}, refusal) : as_key;
}

testing::AssertionResult refuses_column(const Column& column, const Damage& damage) {
  return refuses_batch(
      column, [&](ArrayData& batch) { damage(batch.children[0]); }, invalid({"'bad'"}));
}

Damage replace_buffer(std::size_t index, const Buffer& buffer) {
  return [=](ArrayData& array) { array.buffers[index] = buffer; };
}

const Column kNumbers{{"bad", "l"}, {1, 2, 3}};

TEST(MalformedBatch, ARowThatIsNullAsAWhole) {
  for (const std::int64_t null_count : {1, -1}) {
    const auto damage = [&](ArrayData& batch) {
      batch.buffers[0] = Buffer::of<std::uint8_t>({0b101});
      batch.null_count = null_count;
    };
    EXPECT_TRUE(refuses_batch(kNumbers, damage, invalid({"null"})));
  }
}

TEST(MalformedBatch, TooFewOrTooManyColumns) {
  for (const std::size_t columns : {0, 2}) {
    const auto damage = [&](ArrayData& batch) {
      batch.children.resize(columns, encode_column(kNumbers));
    };
    EXPECT_TRUE(refuses_batch(kNumbers, damage, invalid({"columns"})));
  }
}

TEST(MalformedBatch, ANegativeLengthOrOffset) {
  for (const auto member : {&ArrayData::length, &ArrayData::offset}) {
    const auto damage = [&](ArrayData& array) { array.*member = -1; };
    EXPECT_TRUE(refuses_batch(kNumbers, damage, invalid({"-1"})));
    EXPECT_TRUE(refuses_column(kNumbers, damage));
  }
}

TEST(MalformedColumn, ShorterThanItsBatch) {
  EXPECT_TRUE(refuses_column(kNumbers, [](ArrayData& array) { --array.length; }));
  EXPECT_TRUE(refuses_batch(
      kNumbers, [](ArrayData& batch) { ++batch.offset; }, invalid({"'bad'"})));
}

TEST(MalformedColumn, TheWrongNumberOfBuffers) {
  const auto drop_last = [](ArrayData& array) { array.buffers.pop_back(); };
  EXPECT_TRUE(refuses_column(kNumbers, drop_last));
  EXPECT_TRUE(refuses_column({{"bad", "u"}, kTexts}, drop_last));
  EXPECT_TRUE(refuses_column(kNumbers, [](ArrayData& array) { array.buffers.emplace_back(); }));
}

TEST(MalformedColumn, AMissingBuffer) {
  EXPECT_TRUE(refuses_column({{"bad", "i"}, {1, kNull}}, replace_buffer(0, {})));
  EXPECT_TRUE(refuses_column(kNumbers, replace_buffer(1, {})));
  EXPECT_TRUE(refuses_column({{"bad", "u"}, kTexts}, replace_buffer(2, {})));
}

TEST(MalformedColumn, StringOffsetsThatDecreaseOrAreNegative) {
  for (const std::vector<std::int32_t>& offsets :
       {std::vector{0, 2, 1, 3}, {0, 1000, 2, 3}, {-1, 1, 2, 3}, {0, 1, 2, -3}}) {
    const Damage damage = replace_buffer(1, Buffer::of(offsets));
    EXPECT_TRUE(refuses_column({{"bad", "u"}, {"a", "b", "c"}}, damage));
  }
}

// Short strings that are far enough from the buffer's end are checked a vector at a time.
TEST(MalformedColumn, OneBadOffsetAmongManyShortStrings) {
  for (const std::int32_t bad : {-1, 0, 1 << 30, std::numeric_limits<std::int32_t>::min()}) {
    std::vector<std::int32_t> offsets(2001);
    std::iota(offsets.begin(), offsets.end(), 0);
    offsets[5] = bad;
    EXPECT_TRUE(
        refuses_column({{"bad", "u"}, Values(2000, "a")}, replace_buffer(1, Buffer::of(offsets))));
  }
}

TEST(MalformedColumn, AViewOutsideItsBuffer) {
  const std::string text(20, 'x');
  const auto with_view = [&](std::int32_t size, std::int32_t buffer, std::int32_t offset) {
    return refuses_column({{"bad", "vu"}, {text}}, [&](ArrayData& array) {
      array.buffers = {Buffer(), Buffer::of<std::int32_t>({size, 0x7878'7878, buffer, offset}),
                       Buffer(text), Buffer::of<std::size_t>({text.size()})};
    });
  };
  EXPECT_TRUE(with_view(21, 0, 0));
  EXPECT_TRUE(with_view(20, 0, 1));
  EXPECT_TRUE(with_view(20, 0, -1));
  EXPECT_TRUE(with_view(20, 1, 0));
  EXPECT_TRUE(with_view(20, -1, 0));
  EXPECT_TRUE(with_view(-1, 0, 0));
}

TEST(MalformedColumn, ADictionaryIndexOutOfRange) {
  for (const Column& column :
       {Column{{"bad", "u", "i"}, Values(40, "a")}, Column{{"bad", "g", "i"}, Values(40, 1.5)}}) {
    for (const std::int32_t index : {1, -1, 1 << 30}) {
      std::vector<std::int32_t> indices(column.values.size());
      indices.back() = index;
      EXPECT_TRUE(refuses_column(column, replace_buffer(1, Buffer::of(indices))));
    }
  }
}

// Such indices are read in place, and the array has slots to spare beyond the last entry's.
TEST(MalformedColumn, AnIndexJustPastAKnownDictionary) {
  constexpr std::int32_t kEntries = 64;
  const auto entry = [](std::size_t row) { return std::to_string(row % kEntries); };
  const Column column{{"bad", "u", "i"}, tabulate(3000, entry)};
  for (const std::size_t bad_row : {2500, 2999}) {
    std::vector<std::int32_t> indices(column.values.size());
    indices[bad_row] = kEntries;
    EXPECT_TRUE(refuses_column(column, replace_buffer(1, Buffer::of(indices))));
  }
}

TEST(MalformedColumn, AMissingDictionary) {
  EXPECT_TRUE(
      refuses_column({{"bad", "u", "i"}, kTexts}, [](ArrayData& array) { array.dictionary = {}; }));
}

TEST(MalformedColumn, IsNoMatterIfTheQueryDoesNotNameIt) {
  const Input input{{{"unused", "+us:"}, {"k", "l"}, {"unused", "?"}},
                    {batch_of(3, {{.length = -1}, encode_column(kNumbers), {}})}};
  EXPECT_TRUE(gives(input, {{"k"}}, {{1}, {2}, {3}}));
}

}  // namespace
}  // namespace keyfold::test
