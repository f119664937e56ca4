// The tuner's two kinds of file. What is read from either then drives a search.

#include <cmath>

#include "autotune/tuning_cache.hpp"
#include "keyfold/tune.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/fuzz/verdict.hpp"

namespace keyfold::fuzz {
namespace {

using gpu::stand_in::write_file;

/// Far more than a search takes to visit and race every point of its space.
constexpr int kEndlessSamples = 100'000;

/// Puts `content` in place of the file that `entry` is saved in.
void replace_entry(const autotune::Entry& entry, std::string content) {
  const autotune::TuningCache cache;
  std::filesystem::remove_all(cache.path());
  require(cache.save(entry), "an empty cache takes an entry");
  const std::filesystem::path file = *std::filesystem::directory_iterator(cache.path());
  constexpr std::string_view kName = "$FILE";
  if (const std::size_t at = content.find(kName); at != std::string::npos) {
    content.replace(at, kName.size(), file.filename());
  }
  write_file(file, content);
}

void resume_search(const autotune::Entry& entry) {
  autotune::Space space{.groups_per_unit = {1, 8}};
  space.group_sizes.fill({32, 128});
  const autotune::Configuration first{autotune::Strategy::shared, 1, 32};
  autotune::Search search(space, space.starts(first), entry.points);
  for (int samples = 0; const auto next = search.next(); ++samples) {
    require(samples < kEndlessSamples, "a search ends");
    require(space.contains(*next), "a search stays in its space");
    search.report(static_cast<double>(next->groups_per_unit + next->group_size));
  }
  require(search.best().has_value(), "a search in which all points launch has a winner");
}

}  // namespace

bool tuning_cache(std::string_view input) {
  const autotune::ScratchCache scratch;
  const autotune::TuningCache cache;
  const autotune::Key key{"opencl", "GPU", 8, "driver", "kernels", "shape", 10};
  bool is_read = false;
  for (const auto& winner : {std::optional(autotune::Configuration{}), {}}) {
    replace_entry({key, winner}, std::string(input));
    const std::optional<autotune::Entry> entry = cache.find(key);
    const bool has_winner = entry && entry->winner;
    require(cache.nearest(key).has_value() == has_winner, "only a winner is the nearest entry");
    require(cached_tunings().size() == (has_winner ? 1 : 0), "only a winner is listed");
    if (entry) {
      is_read = true;
      resume_search(*entry);
      require(cache.save(*entry) && cache.find(key), "what was read can be saved and read again");
    }
    clear_tunings();
  }
  return is_read;
}

bool sweep(std::string_view input) {
  const gpu::stand_in::ScratchFolder scratch;
  const std::filesystem::path file = scratch.path() / "sweep.json";
  write_file(file, input);
  return accepts({ErrorCode::invalid_argument}, [&] {
    const TuneResult result = replay_tuning(file);
    const double slowdown = result.sweep->search_slowdown;
    require(slowdown >= 1 && std::isfinite(slowdown), "the winner is one of the sweep's points");
  });
}

}  // namespace keyfold::fuzz
