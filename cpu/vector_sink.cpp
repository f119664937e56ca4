#include "cpu/vector_sink.hpp"

#include <algorithm>
#include <utility>

#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {
namespace {

namespace cell = core::string_cell;

/// The part of a thread's memory that the strings of one vector may take.
constexpr std::size_t kStringShare = 32;
/// After a vector was too long, a full one is tried again about this often.
constexpr std::size_t kRowsPerRetry = 16384;

}  // namespace

VectorSink::VectorSink(const core::Context& context) : context_(context) {
  const core::Plan& plan = context.workspace().plan();
  const bool reads_all = &context.states() == &plan.states() && plan.takes_states();
  const std::size_t columns = context.input().fields().size();
  columns_.reserve(columns);
  for (std::size_t column = 0; column < columns; ++column) {
    if (reads_all ||
        std::ranges::count(context.keys().fields, column, &core::KeyField::column) > 0 ||
        (!plan.takes_states() &&
         std::ranges::count(context.states().inputs(), column, &core::Input::column) > 0)) {
      columns_.push_back(column);
    }
    const auto skips_nulls = [=](const core::Condition& condition) {
      return std::ranges::binary_search(condition.not_null, column);
    };
    if ((!columns_.empty() && columns_.back() == column) ||
        std::ranges::any_of(context.states().conditions(), skips_nulls)) {
      nullable_columns_.push_back(column);
    }
  }
}

void VectorSink::fetch(const core::RowRange& range) {
  const std::size_t present = range.batch->columns();
  for (const std::size_t column : nullable_columns_) {
    if (column < present) fetch_validity(range, column);
  }
  for (const std::size_t column : columns_) {
    if (column < present && is_worth_fetching(column)) fetch_ahead(range, column, lookahead_);
  }
}

bool VectorSink::is_too_long(const core::KeyLayout& layout, const core::KeyVector& keys) const {
  if (!keys.long_strings || keys.rows == 1) return false;
  std::size_t bytes = 0;
  for (std::size_t s = 0; s < layout.strings; ++s) {
    bytes += cell::heap_bytes(keys.words.field(s * cell::kWords), keys.rows);
  }
  return bytes > context_.share() / kStringShare;
}

bool VectorSink::is_too_long(const core::ValueVector& values) const {
  const core::StateLayout& layout = context_.states();
  const std::size_t most = context_.share() / kStringShare;
  const std::size_t most_copies = 2 * layout.accumulators().size();  // Each keeps up to two.
  if (values.string_bytes * most_copies <= most || values.rows == 1) return false;
  std::size_t bytes = 0;
  const auto count_copies_of = [&](std::size_t input) {
    if (layout.inputs()[input].form == core::Form::string && values.inputs[input].data != nullptr)
      bytes += cell::heap_bytes(values.inputs[input], values.rows);
  };
  for (const core::BoundAccumulator& bound : layout.accumulators()) {
    for (const std::size_t input : bound.inputs) count_copies_of(input);
  }
  return bytes > most;
}

void VectorSink::consume(const core::Morsel& morsel) {
  const auto& [batch, first, rows, no_picks] = morsel.range;
  for (std::size_t done = 0; done < rows;) {
    context_.check_running();
    const core::RowRange vector{batch, first + done, std::min(vector_rows_, rows - done)};
    const std::size_t rows_left = rows - done - vector.rows;
    lookahead_.restart();
    core::RowRange next =
        rows_left > 0 ? core::RowRange{batch, vector.first + vector.rows, rows_left} : morsel.next;
    next.rows = std::min(next.rows, vector_rows_);
    if (next.rows > 0) fetch(next);
    // The columns that later stages read can still be fetched while the first ones work.
    if (!std::exchange(has_fetched_, next.rows > 0)) fetch(vector);
    if (const std::size_t taken = add(vector, morsel.rows_ahead + rows_left); taken > 0) {
      done += taken;
      rows_seen_ += taken;
      if (rows_seen_ % kRowsPerRetry < taken) vector_rows_ = context_.tuning().vector_rows;
    } else {
      vector_rows_ = vector.rows / 2;
    }
  }
}

}  // namespace keyfold::cpu
