#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/word.hpp"

namespace keyfold::core {

struct Pass;
struct ValueVector;

/// One column of an accumulator's partial states. docs/steps.md defines them, and a release that
/// has written one fixes its name and meaning, though not where the value lies in memory.
struct StoredPart {
  enum class Source {
    word,    ///< An int64.
    string,  ///< A string cell, stored as binary.
    block,   ///< Several words, stored as binary.
    carry,   ///< The cold word of an exact sum.
  };
  std::string name;
  Source source = Source::word;
  std::size_t at = 0;     ///< The first word, counted from the start of the accumulator's state.
  std::size_t words = 0;  ///< Of a block.
};

/// What an accumulator keeps for a group. **A state of zeros is empty**, so that fresh pages need
/// no setting up: an accumulator with another identity stores its state recoded.
struct StateShape {
  std::size_t words = 1;
  std::vector<std::size_t> strings{};  ///< The offsets of the string cells among those words.
  bool has_carry = false;  ///< It also has a cold word, which counts how often it wraps.
  /// The most that it takes from `StateTable::growth`, to which one of its string cells points.
  std::size_t growth_bytes = 0;

  /// Stores each word as "word0" and so on, and each string as "bytes", "bytes2" and so on.
  std::vector<StoredPart> stored_word_by_word() const;
  /// Stores all words as "block". There must be no strings.
  std::vector<StoredPart> stored_as_block() const;
};

/// The steps of row_steps.hpp, for which the fused and the wide pass have loops. Those serve
/// several accumulators at once, in place of their `add_rows` and `add_states`.
enum class SharedLoop {
  none,
  signed_sum,
  wide_sum,
  real_sum,
  greatest,
  wide_greatest,
  first_string
};

/// The states for which gpu/ has kernels.
enum class DeviceForm {
  none,
  signed_sum,
  unsigned_sum,
  wide_sum,
  real_sum,
  binned_sum,
  bit_or,
  bit_xor,
  greatest,  ///< Of numbers, or of strings.
  moments,
  co_moments,
};

/// What an accumulator says about itself. Each default is the safe one.
struct AccumulatorTraits {
  /// Two accumulators with the same name, parameters, inputs and condition are one.
  std::string_view name;
  std::array<Word, 3> parameters{};
  StateShape state{};

  /// No order of the rows or of the merges changes its state.
  bool is_reproducible = false;
  /// It needs no lock under `Sharing::atomic`.
  bool is_atomic = false;
  /// It has no use for a row's value once its group has one.
  bool needs_one_value = false;
  /// It keeps its group's best row through `run_keeping_best`.
  bool keeps_best_row = false;
  /// Its states are to be put in order by `settle` before they are read.
  bool needs_settling = false;
  /// It runs code that must see only the rows of real groups.
  bool calls_user = false;
  /// For an input of as many words as its state, a value that changes no state, which for two words
  /// is widened like a flip. Rows that its condition skips may then get this value, which is faster
  /// than following a mask.
  std::optional<Word> neutral{};
  SharedLoop loop = SharedLoop::none;
  DeviceForm device = DeviceForm::none;
  /// What its inputs are XORed with, such as a `Ranking`'s flip.
  Word flip = 0;
};

struct BoundAccumulator;

/// A way to fold values into a state of fixed size. It sees group ids and values, never keys or
/// hashes, and is called once for each vector. Immutable.
class Accumulator {
 public:
  explicit Accumulator(AccumulatorTraits own) : traits(std::move(own)) {}
  virtual ~Accumulator() = default;

  /// Folds in rows. The source of `pass` is its first input, and `values` has all of them.
  virtual void add_rows(const Pass& pass, const BoundAccumulator& self,
                        const ValueVector& values) const = 0;
  /// Folds in other states of its own kind, which are the source of `pass`. They may be empty.
  virtual void add_states(const Pass& pass, const BoundAccumulator& self) const = 0;
  /// Gives a fully merged state the form in which it is finished or stored.
  virtual void settle(Word* /*state*/) const {}
  /// Its columns in partial states.
  virtual std::vector<StoredPart> stored_form() const { return traits.state.stored_word_by_word(); }

  const AccumulatorTraits traits;
};

}  // namespace keyfold::core
