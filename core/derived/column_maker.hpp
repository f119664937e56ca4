#pragma once

#include <memory>

#include "core/arrow/input_batch.hpp"
#include "core/grouping/context.hpp"

namespace keyfold::core {

/// A row's *position* is its place in row order: the number of its batch or part, and below that
/// its place among the rows with that number.
inline constexpr unsigned kPositionRowBits = 36;
inline constexpr unsigned kPositionBits = 63;

/// That of the first of `rows` that follow `before` others with their number. Throws
/// `invalid_argument` if the number is too great, or has too many rows.
Word position_of(std::uint64_t number, std::uint64_t before, std::uint64_t rows);

/// Makes one derived column, for one slice of rows after the other. For one thread.
class ColumnMaker {
 public:
  virtual ~ColumnMaker() = default;

  /// Points `column` at the values for the first rows of `slice`, and returns how many those are:
  /// fewer than all if their strings are long. They last until the next call. `position` is that of
  /// the first row.
  virtual std::size_t make(const InputBatch& slice, Word position, Column& column) = 0;
};

/// What a maker needs. It stops making strings once they take `most_bytes`.
struct MakerSettings {
  const Context& context;
  const Field& field;
  std::size_t most_bytes;
};

/// For the kinds `widened`, `indexed` and `encoded`.
std::unique_ptr<ColumnMaker> make_converter(const MakerSettings& settings);
std::unique_ptr<ColumnMaker> make_sort_key_maker(const MakerSettings& settings);
std::unique_ptr<ColumnMaker> make_introducer(const MakerSettings& settings);

}  // namespace keyfold::core
