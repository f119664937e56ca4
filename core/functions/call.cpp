#include "core/functions/call.hpp"

#include <bit>

#include "core/fail.hpp"

namespace keyfold::core {

Call::Call(const Aggregate& aggregate, std::vector<std::size_t> columns,
           std::optional<std::size_t> filter, CallMode mode, InputSchema& input,
           StateLayout& layout)
    : aggregate_(aggregate),
      columns_(std::move(columns)),
      mode_(mode),
      input_(input),
      layout_(layout),
      bound_{aggregate.name(), aggregate.function()} {
  layout_.count_rows();
  if (!columns_.empty() || filter) bound_.condition = layout_.add_condition(columns_, filter);
  if (const std::optional<double> number = aggregate.parameter()) {
    store_as(fmt::format(" {:x}", std::bit_cast<Word>(*number)));
  }
}

std::size_t Call::read(std::size_t argument, Form form) {
  std::optional<Word> magnitude;
  if (const std::size_t width = type(argument).width;
      form == Form::integer && width < sizeof(Word)) {
    magnitude = Word{1} << (8 * width);
  }
  return layout_.add_input(columns_[argument], form, magnitude);
}

// Partial states hold values and no ranks, so in steps the dictionary's order must be the values'.
std::optional<std::size_t> Call::rank_by_dictionary(std::size_t argument) {
  std::size_t& column = columns_[argument];
  if (!input_.fields()[column].is_ordered || mode_.takes_states) return {};
  if (!mode_.gives_states) return column = input_.use_ranks(column);
  if (argument + 1 == columns_.size()) input_.require_sorted(column);  // Or it only breaks ties.
  return {};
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
  const std::size_t index =
      layout_.add_accumulator({std::move(accumulator), std::move(inputs), *bound_.condition});
  bound_.accumulator = index;
  bound_.offset = layout_.accumulators()[index].offset;
}

void Call::collect(ValueList::Kind kind, Reduce reduce) {
  bound_.list = {kind, columns_[0], *bound_.condition};
  bound_.reduce = std::move(reduce);
}

}  // namespace keyfold::core
