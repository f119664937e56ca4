#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <deque>
#include <numeric>

#include "keyfold/keyfold.hpp"
#include "tests/model/model.hpp"
#include "tests/model/path.hpp"
#include "tests/model/scenario.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/sanitizer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using Selection = std::vector<std::uint32_t>;

struct PointerView {
  std::uint32_t length = 0;
  std::uint32_t prefix = 0;
  const char* address = nullptr;
};

/// Replaces each buffer and offset in the views below `array` by an address. The test's exports own
/// their buffers. Under a null the address leads nowhere.
void turn_to_pointers(const ArrowSchema& schema, ArrowArray& array) {
  if (schema.dictionary != nullptr) turn_to_pointers(*schema.dictionary, *array.dictionary);
  for (std::int64_t i = 0; i < schema.n_children; ++i) {
    turn_to_pointers(*schema.children[i], *array.children[i]);
  }
  if (schema.format[0] != 'v' || array.length == 0) return;
  auto* views = static_cast<char*>(const_cast<void*>(array.buffers[1]));
  for (std::int64_t at = array.offset; at < array.offset + array.length; ++at) {
    std::array<std::uint32_t, 4> view{};
    std::memcpy(view.data(), views + at * sizeof view, sizeof view);
    PointerView pointer{40, 0, std::bit_cast<const char*>(std::uintptr_t{8})};
    if (array.null_count == 0 || array.buffers[0] == nullptr || bit_at(array.buffers[0], at)) {
      if (view[0] <= 12) continue;
      pointer = {view[0], view[1], static_cast<const char*>(array.buffers[2 + view[2]]) + view[3]};
    }
    std::memcpy(views + at * sizeof view, &pointer, sizeof view);
  }
}

Frame finish(Aggregation& aggregation) {
  Stream groups = aggregation.finish().to_arrow();
  return decode(aggregation.schema(), read_batches(groups));
}

/// The frame lies backwards in one batch. Each piece of it is picked out in a form of its own.
Frame group_views(const Frame& frame, Quirks quirks, const Query& query, std::uint64_t seed) {
  Frame backwards = frame;
  for (Column& column : backwards) std::ranges::reverse(column.values);
  quirks.sliced = false;
  quirks.batch_offset = 0;
  const Schema schema = export_schema(fields_of(frame));
  Batch whole = export_batch(encode_batch(backwards, quirks));
  turn_to_pointers(schema, *whole.get());

  Aggregation aggregation(schema, query, {.threads = 1});
  Sink sink = aggregation.sink();
  const std::size_t rows = rows_of(frame);
  for (std::size_t first = 0, turn = seed; first < rows; ++turn) {
    Selection selection(
        std::min(rows - first, std::array<std::size_t, 4>{1, 1, 90, 2048}[turn % 4]));
    for (std::uint32_t& row : selection) row = static_cast<std::uint32_t>(rows - 1 - first++);
    std::deque<ArrowArray> single_rows;
    std::vector<ColumnView> views;
    for (std::size_t i = 0; i < frame.size(); ++i) {
      ColumnView& view = views.emplace_back(ColumnView{whole->children[i], selection.data()});
      view.has_pointers = true;
      view.dictionary_id = (turn / 4 + i) % 3;
      if (selection.size() > 1) continue;
      ArrowArray& row = single_rows.emplace_back(*view.values);
      row.offset += selection[0];
      row.length = 1;
      row.null_count = row.null_count == 0 ? 0 : -1;
      view = {.values = &row, .is_constant = (turn + i) % 2 == 0, .has_pointers = true};
    }
    sink.consume(views, selection.size(), 0);
  }
  sink.close();
  return finish(aggregation);
}

TEST(ColumnViews, GiveTheModelsAnswers) {
  for (std::uint64_t seed = 1; seed <= (kAnySanitizer ? 30 : 150); ++seed) {
    const auto [frame, query, batch_rows, quirks] = random_scenario(seed);
    const Answer answer = model(frame, query);
    if (!answer.overflows.empty()) continue;
    for (const Path& path : {Path{pull(1)}, Path{pull(1), shrunk(), packing_from(1)}}) {
      const ScopedTuning tuning(path.tuning);
      EXPECT_TRUE(is_answer(group_views(frame, quirks, query, seed), answer))
          << seed << ' ' << path.name;
    }
  }
}

TEST(ColumnViews, AConstantServesAnyNumberOfRows) {
  const Frame frame{
      {{"k", "u"}, {"a key of some length"}}, {{"v", "l"}, {3}}, {{"unused", "l"}, {0}}};
  const Batch one = export_batch(encode_batch(frame));
  Aggregation aggregation(export_schema(fields_of(frame)), {{"k"}, {sum("v")}});
  const std::vector<ColumnView> views{{.values = one->children[0], .is_constant = true},
                                      {.values = one->children[1], .is_constant = true},
                                      {}};
  aggregation.sink().consume(views, 100'000);
  EXPECT_EQ(finish(aggregation)[1].values, Values{300'000});
}

TEST(ColumnViews, ADictionaryWithAnIdIsLookedUpOnce) {
  const Frame frame{{{"k", "vu"}, {"a string that is not inline", "another one of those"}}};
  const Batch entries = export_batch(encode_batch(frame));
  Selection selection(1000);
  for (std::size_t i = 0; i < selection.size(); ++i) selection[i] = i % 2;
  for (const std::uint64_t id : {0, 7}) {
    Aggregation aggregation(export_schema(fields_of(frame)), {{"k"}, {count()}});
    const ColumnView view{entries->children[0], selection.data(), false, false, id};
    aggregation.sink().consume({&view, 1}, selection.size());
    EXPECT_EQ(aggregation.stats().counters["dictionary_rows"], id == 0 ? 0 : 1000);
    EXPECT_EQ(finish(aggregation)[1].values, (Values{500, 500}));
  }
}

TEST(ColumnViews, NothingIsReadBeyondAStringsPage) {
  const auto page = static_cast<std::size_t>(getpagesize());
  void* pages = mmap(nullptr, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char* end = static_cast<char*>(pages) + page;
  std::fill(end - page, end, 'x');
  ASSERT_EQ(mprotect(end, page, PROT_NONE), 0);
  // Every 64th string ends with the page.
  std::vector<PointerView> views(20'000);
  for (std::size_t i = 0; i < views.size(); ++i) {
    const auto length = static_cast<std::uint32_t>(13 + i % 5 * 7);
    views[i] = {length, 0x78787878, end - length - (i % 64 == 0 ? 0 : 500)};
  }
  std::array<const void*, 2> buffers{nullptr, views.data()};
  ArrowArray array{};
  array.length = std::ssize(views);
  array.n_buffers = 2;
  array.buffers = buffers.data();
  const ColumnView view{.values = &array, .has_pointers = true};
  Aggregation aggregation(export_schema({{"k", "vu"}}), {{"k"}, {count(), max("k")}});
  aggregation.sink().consume({&view, 1}, views.size());
  munmap(pages, 2 * page);
  EXPECT_EQ(finish(aggregation)[1].values, Values(5, 4000));
}

TEST(ColumnViews, ThatDoNotFitAreRefused) {
  for (const char* index_format : {"", "c"}) {
    const Frame frame{{{"k", "l", index_format}, {1, 2}}};
    const Batch batch = export_batch(encode_batch(frame));
    const auto refuses = [&](const std::vector<ColumnView>& views, std::size_t rows,
                             const char* word) {
      Aggregation aggregation(export_schema(fields_of(frame)), {{"k"}});
      return throws(invalid({word}), [&] { aggregation.sink().consume(views, rows); });
    };
    const ArrowArray* values = batch->children[0];
    const Selection beyond{0, 2};
    EXPECT_TRUE(refuses({{values, beyond.data()}}, 2, "selection"));
    EXPECT_TRUE(refuses({{values}}, 3, "2 rows"));
    EXPECT_TRUE(refuses({{values}, {values}}, 2, "2 columns"));
    EXPECT_TRUE(refuses({ColumnView{}}, 2, "missing"));
    EXPECT_TRUE(refuses({{values, beyond.data(), false, false, ~0ULL}}, 1, "dictionary_id"));
  }
}

}  // namespace
}  // namespace keyfold::test
