#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <limits>
#include <ostream>
#include <set>
#include <string>
#include <vector>

#include "core/tuning.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"
#include "keyfold/result.hpp"
#include "tests/support/encode.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {

/// The API through which the rows go in and the groups come out.
enum class Drive {
  pull,    ///< `group_by`.
  stream,  ///< `group_by_stream`, read as an Arrow stream.
  push,    ///< An `Aggregation`, with a std::thread and a sink for each of `Options::threads`.
  steps,   ///< Three partial steps, a merge of two of them, and a final step.
};

struct Path;

/// One named choice on a path.
struct Trait {
  std::string name;
  std::function<void(Path&)> apply;
};

/// One way to run a query. Every path must give the same answer.
struct Path {
  Path(std::initializer_list<Trait> traits);

  std::string name;
  Drive drive = Drive::pull;
  Options options;
  core::Tuning tuning;
  /// The only Highway target to use, or 0 for the best.
  std::int64_t simd_target = 0;
  /// The request to the memory budget to refuse, counted from 1, or 0 for none.
  std::uint64_t failing_allocation = 0;
  /// Longer inputs leave this path out, because its time is quadratic or it crawls by design.
  std::size_t max_rows = std::numeric_limits<std::size_t>::max();
  /// What must happen on some input, lest the path test nothing, and what must on none.
  std::set<core::Event> reaches;
  std::set<core::Event> avoids;
  /// Whether the path must refuse a function of a type. Null if it runs all.
  bool (*cannot_run)(const Aggregate& aggregate, const Type& type) = nullptr;
  /// If it is set, it runs the query in place of `drive`, with the input on a device. It gives
  /// nothing for input that cannot be there, and never gets any that is malformed.
  std::function<std::optional<std::pair<Frame, Stats>>(const Input&, const Query&, const Options&)>
      run_on_device;
};

inline void PrintTo(const Path& path, std::ostream* out) { *out << path.name; }

/// What makes the paths: the CPU's, unless `main` puts another in its place.
std::function<std::vector<Path>()>& path_source();
/// All paths, or those whose name holds the text in the environment variable KEYFOLD_TEST_PATH.
const std::vector<Path>& paths();
/// Whether that variable is set. Each run is then announced, to place a crash or a hang.
bool paths_are_chosen();

Trait pull(int threads);
Trait stream(int threads);
Trait push(int sinks);
Trait steps(int threads);
Trait preaggregate(const std::string& value);
/// Thresholds at which a few thousand rows behave like a few billion.
Trait shrunk();
/// A thread packs its keys once it has this many rows.
Trait packing_from(std::size_t rows);
/// The global table, with this method of updates.
Trait global(const std::string& updates);
/// A partition is spilled whenever it has more runs than this in memory.
Trait spilling(std::size_t resident_runs);

}  // namespace keyfold::test
