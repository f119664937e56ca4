#include "core/functions/call.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"

namespace keyfold::core {

Call::Call(const Aggregate& aggregate, Columns columns, CallMode mode, InputSchema& input,
           StateLayout& layout)
    : aggregate_(aggregate),
      columns_(std::move(columns.arguments)),
      order_by_(std::move(columns.order)),
      own_(columns.are_distinct ? std::make_shared<StateLayout>() : nullptr),
      mode_(mode),
      input_(input),
      layout_(layout),
      bound_{aggregate.name(), aggregate.function()} {
  layout_.count_rows();
  if (!columns_.empty() || columns.filter) {
    bound_.condition = layout_.add_condition(columns_, columns.filter);
  }
  if (own_ != nullptr) {
    own_->count_rows();
    own_->add_condition({}, {});
  }
  const auto store_number = [this](double number) {
    store_as(fmt::format(" {:x}", std::bit_cast<Word>(number)));
  };
  if (aggregate.parameter()) store_number(*aggregate.parameter());
  if (aggregate.shares()) std::ranges::for_each(*aggregate.shares(), store_number);
  if (aggregate.is_distinct()) store_as(" distinct");
  if (aggregate.keeps_nulls()) store_as(" nulls");
}

std::size_t Call::add_order() {
  Derivation key{.kind = Derivation::Kind::sort_key, .has_position = true};
  for (const SortKey& by : aggregate_.ordering()) {
    key.sources.push_back(ranks_of(order_by_[key.sources.size()], true));
    key.descending.push_back(by.is_descending);
    // Distinct values that are sorted by themselves never tie.
    if (own_ != nullptr && by.column == aggregate_.columns()[0]) key.has_position = false;
  }
  const bool is_number =
      key.sources.size() == 1 && ranking_of(input_.fields()[key.sources[0]].type).words() == 1;
  order_ = key.sources.empty() ? use_positions(input_)
                               : input_.derive(key, Type::from_format(is_number ? "d:38,0" : "Z"));
  columns_.push_back(*order_);
  return columns_.size() - 1;
}

std::size_t Call::add_frequency() {
  columns_.push_back(Input::kFrequency);
  return columns_.size() - 1;
}

std::size_t Call::read(std::size_t argument, Form form) {
  std::optional<Word> magnitude;
  if (const std::size_t width = type(argument).width;
      form == Form::integer && width < sizeof(Word)) {
    magnitude = Word{1} << (8 * width);
  }
  return states().add_input(columns_[argument], form, magnitude);
}

// Partial states hold values and no ranks, so in steps the dictionary's order must be the values'.
std::size_t Call::ranks_of(std::size_t column, bool must_be_right) {
  const Field& field = input_.fields()[column];
  if (!field.is_ordered || field.derivation || mode_.takes_states) return column;
  if (!mode_.gives_states) return input_.use_ranks(column);
  if (must_be_right) input_.require_sorted(column);
  return column;
}

std::optional<std::size_t> Call::rank_by_dictionary(std::size_t argument) {
  const bool only_breaks_ties = argument + 1 < columns_.size();
  const std::size_t ranks = ranks_of(columns_[argument], !only_breaks_ties);
  return std::exchange(columns_[argument], ranks) == ranks ? std::nullopt : std::optional(ranks);
}

void Call::accumulate(std::shared_ptr<const Accumulator> accumulator,
                      std::vector<std::size_t> inputs) {
  if (mode_.is_reproducible && !accumulator->traits.is_reproducible) {
    fail(
        ErrorCode::unsupported,
        "'{}' cannot be reproducible, since {} depends on the order of the rows; run it in a query "
        "without that option",
        bound_.name, bound_.function);
  }
  if (own_ != nullptr) {
    own_->add_accumulator({std::move(accumulator), std::move(inputs)});
    return;
  }
  const std::size_t index =
      layout_.add_accumulator({std::move(accumulator), std::move(inputs), *bound_.condition});
  bound_.accumulator = index;
  bound_.offset = layout_.accumulators()[index].offset;
}

void Call::collect(ValueList::Kind kind, Reduce reduce) {
  bound_.list = {kind, columns_[0], *bound_.condition};
  bound_.reduce = std::move(reduce);
}

void Call::gather(Form form, Gather gather) {
  bound_.list = {ValueList::Kind::all, columns_[0], *bound_.condition, form, order_};
  bound_.gather = std::move(gather);
}

BoundAggregate Call::finish() && {
  if (own_ == nullptr) return std::move(bound_);
  if (bound_.list) keep_values(*bound_.list, input_, 0, *own_);
  bound_.list = {ValueList::Kind::passed_on, columns_[0], *bound_.condition, {}, order_, own_};
  return std::move(bound_);
}

}  // namespace keyfold::core
