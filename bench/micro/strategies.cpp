#include "bench/micro/strategies.hpp"

#include <algorithm>
#include <chrono>
#include <numeric>
#include <random>
#include <string>
#include <vector>

namespace keyfold::bench {
namespace {

/// A contender runs this often, and in further rounds until it has taken this long in all.
constexpr std::size_t kLeastRuns = 3;
constexpr double kEnoughMilliseconds = 2000;

struct Contender {
  std::string name;
  Options options;
  std::vector<double> milliseconds{};
};

std::vector<Contender> contenders(const Input& input) {
  std::vector<Contender> all{{"auto", {}}, {"partitioned", {.strategy = "partitioned"}}};
  for (const char* updates : {"atomic", "locked", "thread_local", "hybrid"}) {
    all.push_back({updates, {.strategy = "global", .updates = updates}});
  }
  all.push_back({"global", {.strategy = "global"}});
  all.push_back({"global_sized", {.strategy = "global", .expected_groups = input.groups()}});
  return all;
}

}  // namespace

bool compare_strategies(benchmark::State& state, const Input& input, int threads) {
  std::vector<Contender> all = contenders(input);
  const auto group = [&](Contender& contender) {
    contender.options.threads = threads;
    return group_by(input.table(), input.query(), contender.options);
  };
  for (Contender& contender : all) {
    const Result warm_up = group(contender);
    if (!input.is_answer(warm_up)) return false;
    state.counters[contender.name + "_MiB"] =
        static_cast<double>(warm_up.stats().peak_memory >> 20);
  }
  std::mt19937 random;
  while (state.KeepRunning()) {
    // What runs just before matters: it leaves the system's free pages warm or cold.
    std::shuffle(all.begin(), all.end(), random);
    for (Contender& contender : all) {
      const std::vector<double>& so_far = contender.milliseconds;
      if (so_far.size() >= kLeastRuns &&
          std::reduce(so_far.begin(), so_far.end()) > kEnoughMilliseconds)
        continue;
      const auto start = std::chrono::steady_clock::now();
      const Result result = group(contender);
      const std::chrono::duration<double, std::milli> time =
          std::chrono::steady_clock::now() - start;
      contender.milliseconds.push_back(time.count());
    }
  }
  for (auto& [name, options, milliseconds] : all) {
    std::ranges::sort(milliseconds);
    state.counters[name] = milliseconds[milliseconds.size() / 2];
  }
  return true;
}

}  // namespace keyfold::bench
