#include "core/derived/deriver.hpp"

#include <algorithm>

namespace keyfold::core {
namespace {

/// A slice's derived columns are still in the L2 cache when they are read.
constexpr std::size_t kSliceRows = 8192;
/// They take about this part of a thread's memory.
constexpr std::size_t kDerivedShare = 16;

/// The same rows, all null. `no_bits` has a zero bit for each, and 7 more.
void make_null(Column& column, const std::byte* no_bits) {
  const Type& type = column.index_type() != nullptr ? *column.index_type() : column.field->type;
  ArrayView& view = column.rows;
  const std::size_t skipped = view.offset / 8;
  if (view.data != nullptr)
    view.data += type.kind == Kind::boolean ? skipped : 8 * skipped * type.width;
  view.offset %= 8;
  view.validity = no_bits;
}

}  // namespace

Deriver::Deriver(const Context& context) : context_(context) {
  using enum Derivation::Kind;
  const std::vector<Field>& fields = context.input().fields();
  const auto derived = std::ranges::count_if(
      fields, [](const Field& field) { return field.derivation.has_value(); });
  const std::size_t most_bytes =
      std::min(context.share() / kDerivedShare / std::max<std::size_t>(derived, 1),
               context.tuning().small_table_bytes) +
      1;
  next_rows_ = most_rows_ = std::min(kSliceRows, ceil_div(most_bytes, sizeof(UInt128)));
  for (std::size_t column = 0; column < fields.size(); ++column) {
    const std::optional<Derivation>& derivation = fields[column].derivation;
    if (!derivation || derivation->kind == key_of_set || derivation->kind == set_number) continue;
    const auto make = derivation->kind == sort_key
                          ? make_sort_key_maker
                          : (derivation->kind == introduces ? make_introducer : make_converter);
    makers_.emplace_back(column, make({context, fields[column], most_bytes}));
  }
}

void Deriver::derive(const Morsel& morsel, const std::function<void(const Morsel&)>& use) {
  const Plan& plan = context_.workspace().plan();
  const std::size_t sets = plan.repeats_input() ? plan.sets().size() : 1;
  const RowRange& range = morsel.range;
  for (std::size_t done = 0; done < range.rows;) {
    context_.check_running();
    InputBatch slice(*range.batch, range.first + done, std::min(next_rows_, range.rows - done));
    const std::size_t wanted = slice.rows();
    for (const auto& [index, maker] : makers_) {
      Column& column = slice.column(index);
      column.rows = {};
      slice.shorten(maker->make(slice, morsel.position + done, column));
    }
    // Rows that one column has been made for are wasted if a later one ends the slice sooner.
    next_rows_ = std::min(most_rows_, 2 * (slice.rows() < wanted ? slice.rows() : next_rows_));
    done += slice.rows();
    for (std::size_t set = 0; set < sets; ++set) {
      if (plan.repeats_input()) turn_to_set(set, slice);
      use({.range = {&slice, 0, slice.rows()},
           .rows_ahead = (morsel.rows_ahead + range.rows - done) * sets,
           .next = done < range.rows ? RowRange{range.batch, range.first + done, range.rows - done}
                                     : morsel.next,
           .sharers = morsel.sharers,
           .is_repeat = set > 0});
    }
  }
}

void Deriver::turn_to_set(std::size_t set, InputBatch& slice) {
  const std::vector<Field>& fields = context_.input().fields();
  no_bits_.grow(context_.budget(), slice.rows() / 8 + 2);
  set_numbers_.grow(context_.budget(), slice.rows());
  std::fill_n(set_numbers_.data(), slice.rows(), static_cast<SetNumber>(set));
  for (const KeyField& key : context_.keys().fields) {
    const Derivation& derivation = fields[key.column].derivation.value();
    Column& column = slice.column(key.column);
    if (derivation.kind == Derivation::Kind::set_number) {
      column.rows.offset = 0;
      column.rows.data = reinterpret_cast<const std::byte*>(set_numbers_.data());
      continue;
    }
    column = slice.column(derivation.sources[0]);
    column.field = &fields[key.column];
    if (!context_.workspace().plan().sets().has_key(set, derivation.key)) {
      make_null(column, no_bits_.data());
    }
  }
}

}  // namespace keyfold::core
