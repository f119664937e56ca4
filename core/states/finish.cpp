#include "core/states/finish.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/fail.hpp"
#include "core/states/binned_sum.hpp"
#include "core/states/moments.hpp"
#include "core/states/ordered_real.hpp"
#include "core/states/registers.hpp"
#include "core/states/user_calls.hpp"

namespace keyfold::core {
namespace {

constexpr Int128 kDecimalLimit = Int128{10'000'000'000'000'000'000U} * 10'000'000'000'000'000'000U;
/// Integers below this are exact as doubles.
constexpr Int128 kExactDoubleLimit = Int128{1} << std::numeric_limits<double>::digits;

/// The value `low + high * 2^128`. Each total has one such form, whatever the order of its terms.
struct ExactSum {
  Int128 low;
  std::int64_t high;

  bool is_within(Int128 limit) const { return high == 0 && low > -limit && low < limit; }
};

/// The rows that an aggregate saw in each group.
class RowsSeen {
 public:
  RowsSeen(const LoweredAggregate& aggregate, const StateLayout& layout, const StateVector& states)
      : counts_(states.hot.field(StateLayout::kRowCount)) {
    if (!aggregate.condition || states.cold.data == nullptr) return;
    skipped_ = states.cold.field(layout.conditions()[*aggregate.condition].skipped);
  }

  bool may_skip() const { return skipped_.data != nullptr; }
  Word operator()(std::size_t i) const { return *counts_[i] - (may_skip() ? *skipped_[i] : 0); }

 private:
  Words counts_;
  Words skipped_;
};

template <typename Value>
void append_each(const Value& value, std::size_t rows, const RowMask* valid, ColumnBuilder& out) {
  PerRow<decltype(value(0))> values;
  for_each_not_in(valid, rows, [&](std::size_t i) { values[i] = 0; });
  for_each_in(valid, rows, [&](std::size_t i) { values[i] = value(i); });
  out.append_fixed(reinterpret_cast<const std::byte*>(values.data()), sizeof values[0], rows,
                   valid);
}

/// Appends values that a state holds as winners.
void append_winners(Words winners, Ranking ranking, std::size_t rows, const RowMask* valid,
                    ColumnBuilder& out) {
  if (ranking.form == Form::string) return out.append_strings(winners, rows);
  const auto append = [&](const auto& value) { append_each(value, rows, valid, out); };
  if (ranking.form == Form::wide_integer) {
    return append([&](std::size_t i) { return load<UInt128>(winners[i]) ^ ranking.wide_flip(); });
  }
  const auto value = [=](std::size_t i) { return *winners[i] ^ ranking.flip; };
  if (ranking.form != Form::ordered_real) return append(value);
  const auto real = [&](std::size_t i) { return from_ordered(value(i)); };
  if (out.type().width == sizeof(double)) return append(real);
  append([&](std::size_t i) { return static_cast<float>(real(i)); });
}

/// The values that an aggregate has chosen, which its states hold either themselves or as ranks.
class Winners {
 public:
  Winners(const Context& context, const LoweredAggregate& aggregate)
      : held_(context.plan().states().ranking(aggregate.accumulator)),
        order_(aggregate.ranks ? &context.order(*aggregate.ranks) : nullptr) {}

  /// Of one in a state.
  std::size_t words() const { return held_.words(); }
  bool are_strings() const { return ranking().form == Form::string; }

  std::size_t string_bytes(const Type& type, Words winners, std::size_t count) const {
    if (order_ == nullptr) return ColumnBuilder::string_bytes(type, winners, count);
    std::size_t bytes = 0;
    for (std::size_t i = 0; i < count; ++i) {
      std::array<Word, 2> cell;
      order_->find(*winners[i] ^ held_.flip, cell.data());
      bytes += ColumnBuilder::string_bytes(type, {cell.data(), cell.size()}, 1);
    }
    return bytes;
  }

  void append(Words winners, std::size_t rows, const RowMask* valid, ColumnBuilder& out) const {
    std::array<Word, 2 * kMaxVectorRows> values;
    if (order_ != nullptr) {
      for (std::size_t i = 0; i < rows; ++i) order_->find(*winners[i] ^ held_.flip, &values[2 * i]);
      winners = {values.data(), 2};
    }
    append_winners(winners, ranking(), rows, valid, out);
  }

 private:
  Ranking ranking() const { return order_ == nullptr ? held_ : order_->ranking(); }

  Ranking held_;
  const DictionaryOrder* order_;
};

/// Finishes one aggregate for one vector of groups.
class Finisher {
 public:
  Finisher(const Context& context, const LoweredAggregate& aggregate, const StateVector& states,
           std::size_t rows, ColumnBuilder& out)
      : context_(context),
        aggregate_(aggregate),
        accumulator_(aggregate.accumulator),
        layout_(context.plan().states()),
        count_(aggregate, layout_, states),
        states_(states.hot.field(accumulator_.offset)),
        cold_(states.cold),
        rows_(rows),
        out_(out) {}

  void run() const {
    switch (aggregate_.finish) {
      case Finish::count:
        return emit(nullptr, [this](std::size_t i) { return count_(i); });
      case Finish::sum:
        return sum();
      case Finish::mean:
        return mean();
      case Finish::chosen_value:
        return chosen_value();
      case Finish::variance:
      case Finish::deviation:
        return spread<1>();
      case Finish::covariance:
        return spread<2>();
      case Finish::correlation:
        return correlation();
      case Finish::distinct_count:
        return emit(nullptr, [this](std::size_t i) { return *states_[i]; });
      case Finish::distinct_estimate:
        return emit(nullptr, [this](std::size_t i) {
          return reinterpret_cast<const Registers*>(states_[i])->estimate();
        });
      case Finish::quantile:
        return emit([this, unit = std::pow(10.0, aggregate_.scale)](std::size_t i) {
          return load<double>(states_[i]) / unit;
        });
      case Finish::user:
        return finish_user_states(layout_.user_calls()[accumulator_.parameter], states_, rows_,
                                  out_);
      case Finish::chosen_values:  // `finish_lists` does these.
        return;
    }
  }

 private:
  /// The groups that have a value rather than null.
  const RowMask* groups_with_value(RowMask& storage) const {
    // Every group has a row, but for the one that a query without keys makes of no input.
    if (!count_.may_skip() && !aggregate_.is_sample && count_(0) != 0) return nullptr;
    const Word least = aggregate_.is_sample ? 2 : 1;
    storage.assign(rows_, [&](std::size_t i) { return count_(i) >= least; });
    return storage.unless_full(rows_);
  }

  template <typename Value>
  void emit(const RowMask* valid, const Value& value) const {
    append_each(value, rows_, valid, out_);
  }

  template <typename Value>
  void emit(const Value& value) const {
    RowMask storage;
    emit(groups_with_value(storage), value);
  }

  std::int64_t carry(std::size_t i) const {
    return cold_.data == nullptr ? 0 : static_cast<std::int64_t>(cold_[i][accumulator_.carry]);
  }

  ExactSum exact_sum(std::size_t i) const {
    if (accumulator_.primitive == Primitive::wide_sum) return {load<Int128>(states_[i]), carry(i)};
    const bool is_signed = accumulator_.primitive == Primitive::signed_sum;
    const Int128 low = is_signed ? Int128{load<std::int64_t>(states_[i])} : Int128{*states_[i]};
    return {low + carry(i) * (Int128{1} << 64), 0};
  }

  [[noreturn]] void fail_overflow() const {
    fail(ErrorCode::overflow, "the sum '{}' of a group does not fit {}; {}", aggregate_.name,
         aggregate_.type.name(),
         aggregate_.type.kind == Kind::decimal ? "cast the column to float64"
                                               : "make the sum wide to get a decimal128");
  }

  void sum() const {
    if (accumulator_.primitive == Primitive::binned_sum) {
      return emit([this](std::size_t i) { return binned_sum(i); });
    }
    if (aggregate_.type.kind == Kind::decimal) {
      return emit([this](std::size_t i) {
        const ExactSum total = exact_sum(i);
        if (!total.is_within(kDecimalLimit)) fail_overflow();
        return total.low;
      });
    }
    if (accumulator_.primitive != Primitive::real_sum && cold_.data != nullptr) {
      for (std::size_t i = 0; i < rows_; ++i) {
        if (carry(i) != 0) fail_overflow();
      }
    }
    RowMask storage;
    out_.append_fixed(reinterpret_cast<const std::byte*>(states_.data),
                      states_.stride * sizeof(Word), rows_, groups_with_value(storage));
  }

  void mean() const {
    if (accumulator_.primitive == Primitive::binned_sum) {
      return emit([this](std::size_t i) { return binned_sum(i) / static_cast<double>(count_(i)); });
    }
    if (accumulator_.primitive == Primitive::real_sum) {
      return emit([this](std::size_t i) {
        return load<double>(states_[i]) / static_cast<double>(count_(i));
      });
    }
    emit([this, unit = std::pow(10.0L, aggregate_.scale)](std::size_t i) {
      const ExactSum total = exact_sum(i);
      if (aggregate_.scale == 0 && total.is_within(kExactDoubleLimit)) {
        return static_cast<double>(static_cast<std::int64_t>(total.low)) /
               static_cast<double>(count_(i));
      }
      const long double sum = static_cast<long double>(total.low) + total.high * 0x1p128L;
      return static_cast<double>(sum / (static_cast<long double>(count_(i)) * unit));
    });
  }

  void chosen_value() const {
    RowMask storage;
    Winners(context_, aggregate_).append(states_, rows_, groups_with_value(storage), out_);
  }

  double binned_sum(std::size_t i) const {
    if (count_(i) > BinnedSum::kMaxTerms) {
      fail(ErrorCode::overflow,
           "a group of '{}' has over {} values, the most for a reproducible sum", aggregate_.name,
           BinnedSum::kMaxTerms);
    }
    return load<BinnedSum>(states_[i]).value();
  }

  template <std::size_t kDims>
  void spread() const {
    emit([this, unit = std::pow(10.0, aggregate_.scale)](std::size_t i) {
      const auto moments = load<Moments<kDims>>(states_[i]);
      const auto divisor = static_cast<double>(moments.count - (aggregate_.is_sample ? 1 : 0));
      const double value = moments.co_moment(0, kDims - 1) / divisor / unit;
      return aggregate_.finish == Finish::deviation ? std::sqrt(value) : value;
    });
  }

  void correlation() const {
    emit([this](std::size_t i) {
      const auto moments = load<Moments<2>>(states_[i]);
      // One root of a product that cannot overflow, so that a column with itself gives exactly 1.
      const long double scale =
          std::sqrt(static_cast<long double>(moments.co_moment(0, 0)) * moments.co_moment(1, 1));
      if (scale == 0 || !std::isfinite(scale)) return std::numeric_limits<double>::quiet_NaN();
      return std::clamp(static_cast<double>(moments.co_moment(0, 1) / scale), -1.0, 1.0);
    });
  }

  const Context& context_;
  const LoweredAggregate& aggregate_;
  const Accumulator accumulator_;
  const StateLayout& layout_;
  const RowsSeen count_;
  const Words states_;
  const Words cold_;
  const std::size_t rows_;
  ColumnBuilder& out_;
};

}  // namespace

std::size_t result_bytes(const Context& context, const LoweredAggregate& aggregate,
                         const StateVector& states, std::size_t rows) {
  if (aggregate.finish != Finish::chosen_value && aggregate.finish != Finish::chosen_values)
    return 0;
  const Accumulator& accumulator = aggregate.accumulator;
  const Winners winners(context, aggregate);
  const Words first = states.hot.field(accumulator.offset);
  if (aggregate.finish == Finish::chosen_value) {
    return winners.are_strings() ? winners.string_bytes(aggregate.type, first, rows) : 0;
  }
  const Type& item = *aggregate.type.item;
  if (!winners.are_strings()) return rows * accumulator.parameter * item.width;
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    bytes += winners.string_bytes(item, {first[i], winners.words()}, accumulator.parameter);
  }
  return bytes;
}

void finish_aggregate(const Context& context, const LoweredAggregate& aggregate,
                      const StateVector& states, std::size_t rows, ColumnBuilder& out) {
  Finisher(context, aggregate, states, rows, out).run();
}

ColumnData finish_lists(const Context& context, const LoweredAggregate& aggregate,
                        const StateVector& states, std::size_t rows, Arena& arena) {
  const Accumulator& accumulator = aggregate.accumulator;
  const RowsSeen count(aggregate, context.plan().states(), states);
  const Page offsets_page = arena.allocate((rows + 1) * sizeof(std::int32_t));
  const Page validity = arena.allocate(ceil_div(rows, 8));
  auto* offsets = reinterpret_cast<std::int32_t*>(offsets_page.get());
  std::memset(validity.get(), 0, ceil_div(rows, 8));
  std::size_t nulls = 0;
  offsets[0] = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const auto length = static_cast<std::int32_t>(std::min<Word>(count(i), accumulator.parameter));
    offsets[i + 1] = offsets[i] + length;
    validity.get()[i / 8] |= static_cast<std::byte>(length > 0) << i % 8;
    nulls += length == 0 ? 1 : 0;
  }

  const Type& item = *aggregate.type.item;
  const std::size_t bytes = result_bytes(context, aggregate, states, rows);
  if (bytes > std::numeric_limits<std::int32_t>::max() && item.width != sizeof(std::int64_t)) {
    fail(ErrorCode::overflow, "a list of '{}' has {} bytes, too many for {}; cast to a large type",
         aggregate.name, bytes, item.name());
  }
  const Winners chosen(context, aggregate);
  const std::size_t words = chosen.words();
  const auto total = static_cast<std::size_t>(offsets[rows]);
  ColumnBuilder items(item, total, bytes, arena);
  std::array<Word, 2 * kMaxVectorRows> winners;
  std::size_t gathered = 0;
  const auto flush = [&] {
    chosen.append({winners.data(), words}, std::exchange(gathered, 0), nullptr, items);
  };
  for (std::size_t i = 0; i < rows; ++i) {
    const Words best{states.hot[i] + accumulator.offset, words};
    for (std::int32_t j = 0; j < offsets[i + 1] - offsets[i]; ++j) {
      copy_words(best[j], words, &winners[gathered * words]);
      if (++gathered == kMaxVectorRows) flush();
    }
  }
  flush();
  return {nulls,
          {nulls > 0 ? validity : nullptr, offsets_page},
          std::make_shared<BatchData>(BatchData{total, {items.finish()}})};
}

}  // namespace keyfold::core
