#include "cpu/partitioned/run_finder.hpp"

#include "core/keys/key_shape.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Finding runs costs about a third of a look-up a row.
constexpr std::size_t kMinRunLength = 2;

}  // namespace

[[gnu::flatten]] bool RunFinder::find_or_insert(GroupTable& table, const KeyVector& keys,
                                                GroupId* ids) {
  const Tuning& tuning = context_.tuning();
  if (!tuning.use_runs || !backoff_.should_try()) return false;

  const KeyLayout& layout = context_.keys();
  const std::size_t rows = keys.rows;
  PerRow<RowIndex> storage;
  const RowList heads = with_key_shape(layout, keys, [&, words = keys.words](auto shape) {
    RowCollector starts(storage.data());
    starts.add_if(true, 0);
    ids[0] = 0;  // For now, the number of the row's run.
    for (std::size_t i = 1; i < rows; ++i) {
      starts.add_if(!shape.equal(words[i], words[i - 1]), i);
      ids[i] = static_cast<GroupId>(starts.rows().size() - 1);
    }
    return starts.rows();
  });
  if (!backoff_.report(heads.size() * kMinRunLength <= rows)) return false;
  context_.count(Event::run_vector, rows);

  if (!heads_) heads_ = {context_.budget(), tuning.vector_rows / kMinRunLength * layout.full_words};
  copy_items(keys.words, keys.width, heads, heads_.data(), keys.width);
  const KeyVector distinct{
      {heads_.data(), keys.width}, keys.width, heads.size(), keys.long_strings};
  PerRow<GroupId> run_ids;
  table.find_or_insert(distinct, run_ids.data());
  for (std::size_t i = 0; i < rows; ++i) ids[i] = run_ids[ids[i]];
  return true;
}

}  // namespace keyfold::cpu
