#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/clauses/clauses.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/sort_key.hpp"
#include "core/states/strided_reader.hpp"

namespace keyfold::core {

/// Gives a clause the values of one output column, before any is written as Arrow. For one thread.
class ClauseReader {
 public:
  /// `context` is that of the groups to come. Both outlive it.
  ClauseReader(const Context& context, const ClauseColumn& column);

  /// For a vector of merged groups. The values last until the next call.
  RankedValues read(const GroupVector& groups);

 private:
  /// The values behind encoded ones, as Arrow has them, or as cells if their length varies.
  ResultVector decode(const ResultVector& encoded, std::size_t rows);

  const Context& context_;
  const ClauseColumn& column_;
  const bool has_cells_;  // As the groups give it.
  std::optional<FinalStates> states_;
  RowMask valid_;
  std::string decoded_;
  std::vector<Word> words_;
  StridedReader reader_;
};

/// Leaves in `rows` only those that pass.
void apply_filter(const Filter& filter, const RankedValues& values, std::size_t count,
                  RowMask& rows);

}  // namespace keyfold::core
