// What an engine can ask before it has any rows.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "keyfold/arrow.hpp"
#include "keyfold/export.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"

namespace keyfold {

/// The names of keyfold's own aggregate functions, as `Aggregate` takes them.
KEYFOLD_API std::vector<std::string> functions();

/// The schema of the result, which for the steps "partial" and "merge" is that of the states. Of
/// `options` it reads only `step`, `input_schema`, `non_null_counts` and `reproducible`, which
/// changes the states of a float sum or mean.
KEYFOLD_API Schema output_schema(const ArrowSchema& input, const Query& query,
                                 const Options& options = {});

struct Assessment {
  bool can_run = false;
  /// True if a GPU is known to gain over the CPU alone, with transfers counted.
  bool is_worthwhile = false;
  std::string reason;  ///< Why, in words that may change.
};

/// Whether `options.device` can run the query, and is known to gain over the CPU on this many rows.
/// A wrong query or option still throws `invalid_argument`. A named GPU is opened, as for a run.
KEYFOLD_API Assessment assess(const ArrowSchema& input, const Query& query, std::uint64_t rows,
                              const Options& options = {});

}  // namespace keyfold
