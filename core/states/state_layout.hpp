#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "core/arrow/type.hpp"
#include "core/states/accumulator.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// How a column's values are handed to accumulators.
enum class Form {
  integer,       ///< One word, extended by its sign if it has one.
  wide_integer,  ///< Two words.
  real,          ///< A double.
  ordered_real,  ///< A double, recoded so that it sorts as an unsigned word, with NaN last.
  string,        ///< A string cell.
  hash,          ///< A word that equal keys share, in every release.
};

constexpr std::size_t words_of(Form form) {
  return form == Form::wide_integer || form == Form::string ? 2 : 1;
}

/// A `Ranking`'s flip for a value of two words.
constexpr UInt128 widen_flip(Word flip) { return UInt128{flip} << 64 | (Word{0} - (flip & 1)); }

/// How the values of one input compete. A state holds the winner so far, recoded so that the
/// greater wins and zeros lose to all. A string is not recoded, and there null loses to all.
struct Ranking {
  Form form = Form::integer;
  /// XORed into the most significant word. Its lowest bit is set if the least wins.
  Word flip = 0;

  std::size_t words() const { return words_of(form); }
  bool least_wins() const { return (flip & 1) != 0; }
  UInt128 wide_flip() const { return widen_flip(flip); }
  Ranking reversed() const { return {form, ~flip}; }
};

/// The form that holds every value of `type` as it is.
Form natural_form(const Type& type);
/// How values of `type` compete if the greatest wins.
Ranking ranking_of(const Type& type);

struct Input {
  /// In place of a column: how often a distinct value occurs, which an edge supplies.
  static constexpr std::size_t kFrequency = ~std::size_t{0};

  std::size_t column = 0;  ///< Index in `InputSchema::fields()`.
  Form form = Form::integer;
  /// If the column's type is a narrow integer, no value's magnitude is greater.
  std::optional<Word> magnitude{};
  std::size_t offset = 0;  ///< In words, among a row's inputs.
  /// For an `ordered_real`, the input that has the same column as `real`, if there is one. Stored
  /// rows hold only that.
  std::optional<std::size_t> original{};
  /// True for strings that serve only `any_value`, so that a group needs them only once.
  bool is_optional = true;

  std::size_t words() const { return words_of(form); }
};

/// The rows that an aggregate sees.
struct Condition {
  std::vector<std::size_t> not_null;  ///< Columns, ascending.
  std::optional<std::size_t> filter;  ///< A boolean column.
  std::size_t skipped = 0;            ///< The cold word that counts the other rows.
};

/// An accumulator of one query: what it reads, and where its state lies in a group's.
struct BoundAccumulator {
  std::shared_ptr<const Accumulator> accumulator;
  std::vector<std::size_t> inputs;
  std::size_t condition = 0;
  std::size_t offset = 0;  ///< Of its hot words.
  std::size_t carry = 0;   ///< Its cold word, if it has one.

  const AccumulatorTraits& traits() const { return accumulator->traits; }
};

/// Values that no fixed state can stand for. They stay in raw rows until the last merge, which
/// sorts them by group.
struct KeptValues {
  /// The state of a group: where its *items* are. Each has the words of all `inputs`.
  struct State {
    Word* begin;
    Word* end;
  };

  std::vector<std::size_t> inputs;  ///< A sort key, if the items are to be in order, and the value.
  std::size_t item_words = 0;
  std::size_t condition = 0;
  std::size_t offset = 0;  ///< Of the state, in hot words.
};

/// The state of one group. A state of zeros is empty, so fresh pages need no setting up.
///
/// *Hot* words are updated for most rows. The first counts the group's rows. *Cold* words are
/// counters that stay 0 on clean data: the rows that a condition skipped, and the carries of exact
/// sums. They are stored apart, and only once one is needed, so that `sum(v)` takes two words.
///
/// Adding something that is already there returns the same index: aggregates share their work.
class StateLayout {
 public:
  static constexpr std::size_t kRowCount = 0;

  std::size_t add_input(std::size_t column, Form form, std::optional<Word> magnitude);
  std::size_t add_condition(std::vector<std::size_t> not_null, std::optional<std::size_t> filter);
  /// Sets its `offset` and `carry`.
  std::size_t add_accumulator(BoundAccumulator bound);
  /// Has the grouping keep every value of these inputs. It then has no accumulators.
  void keep(std::vector<std::size_t> inputs, std::size_t condition);
  /// Hot words for a result that another grouping computes once, and so is merged by addition. They
  /// are added after all accumulators. `strings` are the offsets of string cells among them.
  std::size_t add_result_words(std::size_t count, const std::vector<std::size_t>& strings = {});
  /// Any aggregate needs this. DISTINCT has no state at all.
  void count_rows() { hot_words_ += hot_words_ == 0 ? 1 : 0; }

  const std::vector<Input>& inputs() const { return inputs_; }
  const std::vector<Condition>& conditions() const { return conditions_; }
  const std::vector<BoundAccumulator>& accumulators() const { return accumulators_; }
  const std::vector<KeptValues>& kept() const { return kept_; }
  std::size_t input_words() const { return input_words_; }
  /// The first of those words, which belong to the inputs that have no `original`.
  std::size_t stored_input_words() const { return stored_input_words_; }
  std::size_t hot_words() const { return hot_words_; }
  /// The last of the hot words.
  std::size_t result_words() const { return result_words_; }
  std::size_t cold_words() const { return cold_words_; }
  /// The most that a group's states take beyond their words and the strings of its rows.
  std::size_t growth_bytes() const { return growth_bytes_; }
  /// The offsets of the string cells among the inputs, and among the hot words.
  const std::vector<std::size_t>& input_strings() const { return input_strings_; }
  const std::vector<std::size_t>& state_strings() const { return state_strings_; }

 private:
  std::optional<std::size_t> find_input(std::size_t column, Form form) const;
  void place_inputs();

  std::vector<Input> inputs_;
  std::vector<Condition> conditions_;
  std::vector<BoundAccumulator> accumulators_;
  std::vector<KeptValues> kept_;
  std::vector<std::size_t> input_strings_;
  std::vector<std::size_t> state_strings_;
  std::size_t input_words_ = 0;
  std::size_t stored_input_words_ = 0;
  std::size_t hot_words_ = 0;
  std::size_t result_words_ = 0;
  std::size_t cold_words_ = 0;
  std::size_t growth_bytes_ = 0;
};

}  // namespace keyfold::core
