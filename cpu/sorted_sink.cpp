#include "cpu/sorted_sink.hpp"

#include <algorithm>
#include <numeric>

#include "core/grouping/store_writer.hpp"
#include "core/keys/key_comparison.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/accumulate.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/run_finder.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Holds consecutive groups, each key with its hot words. Only the last can get more rows.
class OpenGroups final : public VectorSink {
 public:
  explicit OpenGroups(Pipeline& pipeline)
      : VectorSink(pipeline.result().context()),
        pipeline_(pipeline),
        key_words_(context_.keys().full_words),
        stride_(key_words_ + context_.states().hot_words()),
        capacity_(context_.tuning().small_table_bytes / sizeof(Word) / stride_ +
                  context_.tuning().vector_rows + 1),
        rows_(context_.budget(), capacity_ * stride_, Fill::zeros),
        cold_(context_.budget(), context_.states().cold_words()),
        arena_(context_.budget()),
        heap_(arena_, context_.tuning().page_bytes),
        runs_(context_, lookahead_),
        encoder_(context_),
        values_(context_),
        output_(pipeline.output(), 0) {
    cold_.reset(capacity_);
  }

  /// Writes all groups but the last.
  void write_ended() {
    if (size_ <= 1) return;
    output_.write(groups().slice(0, size_ - 1));
    pipeline_.output().add_early(output_.batches());
    keep_only_last();
  }

  void close() override {
    StoreWriter writer(pipeline_.result());
    writer.add_groups(groups());
    writer.close();
  }

 private:
  std::size_t add(const RowRange& vector, std::size_t /*rows_ahead*/) override {
    const KeyRuns* runs = runs_.find(vector);
    const KeyVector keys = encoder_.encode(runs != nullptr ? runs->heads : vector);
    const ValueVector& values = values_.read(
        vector, nullptr, runs != nullptr && runs->are_long() ? runs->bounds() : RowList());
    if (is_too_long(context_.keys(), keys) || is_too_long(values)) return 0;
    if (size_ + keys.rows > capacity_) write_ended();
    // Strings that a state has replaced stay on the heap until the last group moves.
    if (heap_.bytes() > context_.tuning().small_table_bytes + 2 * kept_bytes_) {
      size_ > 1 ? write_ended() : keep_only_last();
    }
    PerRow<GroupId> of_keys;
    number(keys, of_keys.data());
    PerRow<GroupId> of_rows;
    if (runs != nullptr) runs->spread(of_keys.data(), of_rows.data());
    add_rows(context_, values, runs != nullptr ? of_rows.data() : of_keys.data(), states(),
             &lookahead_);
    context_.count(Event::sorted_vector, vector.rows);
    return vector.rows;
  }

  /// Starts a group for each key that is not the one before it.
  void number(const KeyVector& keys, GroupId* ids) {
    PerRow<RowIndex> storage{};
    ids[0] = static_cast<GroupId>(size_ - 1);
    const bool continues =
        size_ > 0 && find_mismatches(context_.keys(), keys, all_rows(1), {rows_.data(), stride_},
                                     ids, storage.data())
                         .empty();
    ids[0] = 0;
    std::iota(ids + 1, ids + keys.rows, 0);
    const std::size_t first = continues ? 0 : 1;
    const RowList changes = find_mismatches(context_.keys(), keys, all_rows(keys.rows), keys.words,
                                            ids, storage.data() + first);
    const RowList starts{storage.data(), first + changes.size()};

    std::fill_n(ids, keys.rows, 0);
    for (const RowIndex i : starts) ids[i] = 1;
    std::inclusive_scan(ids, ids + keys.rows, ids, std::plus(), static_cast<GroupId>(size_ - 1));
    append(keys, starts);
  }

  void append(const KeyVector& keys, RowList picked) {
    Word* row = &rows_[size_ * stride_];
    copy_items(keys.words, keys.width, picked, row, stride_);
    size_ += picked.size();
    for (std::size_t i = 0; i < picked.size() && keys.long_strings; ++i, row += stride_) {
      for (std::size_t s = 0; s < context_.keys().strings; ++s)
        string_cell::keep(row + s * string_cell::kWords, heap_);
    }
  }

  void keep_only_last() {
    const StateLayout& layout = context_.states();
    const GroupVector last = groups().slice(size_ - 1, 1);
    const bool has_cold = last.states.cold.data != nullptr;
    const Array<Word> copy(context_.budget(), stride_ + layout.cold_words());
    std::copy_n(last.keys.words[0], stride_, copy.data());
    if (has_cold) std::copy_n(last.states.cold[0], layout.cold_words(), &copy[stride_]);
    const std::vector<StringPage> old_strings = heap_.take_pages();
    std::fill_n(rows_.data(), std::exchange(size_, 0) * stride_, 0);
    cold_.reset(capacity_);

    const Words row{copy.data(), 0};
    const GroupId id = 0;
    append({row, key_words_, 1, true}, all_rows(1));
    add_states(layout, {row.field(key_words_), has_cold ? row.field(stride_) : Words{}}, 1, &id,
               states());
    kept_bytes_ = heap_.bytes();
  }

  StateTable states() {
    return {.hot = &rows_[key_words_],
            .stride = stride_,
            .cold = &cold_,
            .heap = &heap_,
            .growth = &heap_};
  }

  GroupVector groups() {
    return {{{rows_.data(), stride_}, key_words_, size_, context_.keys().strings > 0},
            states().view(0)};
  }

  Pipeline& pipeline_;
  const std::size_t key_words_;
  const std::size_t stride_;
  const std::size_t capacity_;
  std::size_t size_ = 0;
  Array<Word> rows_;
  ColdWords cold_;
  Arena arena_;
  StringHeap heap_;
  std::size_t kept_bytes_ = 0;  // Of the heap, when it last had only one group's strings.
  RunFinder runs_;
  KeyEncoder encoder_;
  ValueReader values_;
  Output output_;
};

class SortedSink final : public BackendSink {
 public:
  explicit SortedSink(Pipeline& pipeline) : groups_(pipeline) {}

  void consume(const Morsel& morsel) override {
    groups_.consume(morsel);
    groups_.write_ended();
  }

  void close() override { groups_.close(); }

 private:
  OpenGroups groups_;
};

}  // namespace

std::unique_ptr<BackendSink> make_sorted_sink(Pipeline& pipeline) {
  return std::make_unique<SortedSink>(pipeline);
}

}  // namespace keyfold::cpu
