#include "bench/micro/proportions.hpp"

#include "bench/micro/columns.hpp"

namespace keyfold::bench {
namespace {

constexpr int kProportionPairs = 9;
constexpr double kBytesPerMib = 1 << 20;

struct Side {
  std::size_t rows;
  std::function<void(Columns&)> add_columns;
  Query query;
  std::optional<std::uint64_t> memory_limit{};
};

struct Proportion {
  std::string name;
  Side hard;
  Side relative;
};

Side distinct_flags(std::uint64_t set) {
  const std::vector<std::string> names = numbered("flag", 20);
  const auto add = [=](Columns& c) {
    for (const std::string& name : names) {
      c.add_integers(name, [set, bit = c.uniform(2)](std::size_t row) { return bit(row) * set; });
    }
  };
  return {40'000, add, {names}};
}

/// One aggregate of each of many columns, by 100 keys.
Side of_each_column(Aggregate (*function)(const std::string&), int columns, std::size_t rows) {
  const std::vector<std::string> names = numbered("x", columns);
  Query query{{"k"}};
  for (const std::string& name : names) query.aggregates.push_back(function(name));
  const auto add = [=](Columns& c) {
    c.add_integers("k", c.uniform(100));
    for (const std::string& name : names) c.add_integers(name, c.uniform(1'000'000));
  };
  return {rows, add, query};
}

Side best_thousand(const Columns::Draw& value) {
  return {4'000'000, [=](Columns& c) { c.add_integers("x", value); }, {{}, {top_k("x", 1000)}}};
}

Side by_dictionary(std::size_t batch_rows) {
  const auto add = [=](Columns& c) {
    c.add_integers("k", c.uniform(100'000));
    c.use_as_indices(numbered("customer ", 100'000));
    c.cut_into_batches_of(batch_rows);
  };
  return {10'000'000, add, {{"k"}, {sum("v")}}};
}

Side of_x_by_k(const Aggregate& aggregate, std::uint64_t groups, std::size_t rows) {
  const auto add = [=](Columns& c) {
    c.add_integers("k", c.uniform(groups));
    c.add_integers("x", c.uniform(1'000'000));
  };
  return {rows, add, {{"k"}, {aggregate}}};
}

std::vector<Proportion> proportions() {
  const auto rising = [](std::size_t row) { return row; };
  const Side distinct_counts = of_each_column(count_distinct, 100, 2000);
  Side limited = distinct_counts;
  limited.memory_limit = 16 << 20;
  return {{"all-ones-keys", distinct_flags(~std::uint64_t{0}), distinct_flags(1)},
          {"80-medians", of_each_column(median, 80, 100'000), of_each_column(median, 1, 8'000'000)},
          {"100-distinct-counts-in-16-MiB", limited, distinct_counts},
          {"rising-top-k", best_thousand(rising), best_thousand(Columns::scattered(rising))},
          {"shared-dictionary", by_dictionary(65'536), by_dictionary(10'000'000)},
          {"approx-count-distinct", of_x_by_k(approx_count_distinct("x"), 500'000, 2'000'000),
           of_x_by_k(count_distinct("x"), 500'000, 2'000'000)},
          {"approx-quantile", of_x_by_k(approx_quantile("x", 0.9), 200, 10'000'000),
           of_x_by_k(quantile("x", 0.9), 200, 10'000'000)}};
}

class PreparedSide {
 public:
  PreparedSide(const Side& side, std::size_t most_rows)
      : side_(side), columns_(std::min(side.rows, most_rows)) {
    side.add_columns(columns_);
  }

  /// Returns the seconds that it took.
  double run() {
    ArrowArrayStream input = columns_.stream();
    stats_ = group_by(&input, side_.query, {.device = "cpu", .memory_limit = side_.memory_limit})
                 .stats();
    return seconds_of(stats_);
  }
  const Stats& stats() const { return stats_; }

 private:
  const Side& side_;
  Columns columns_;
  Stats stats_;
};

/// False if the two have different numbers of groups.
bool time_proportion(benchmark::State& state, const Proportion& pair, std::size_t most_rows) {
  PreparedSide hard(pair.hard, most_rows);
  PreparedSide relative(pair.relative, most_rows);
  std::vector<double> ratios;
  while (state.KeepRunning()) {
    const double seconds = hard.run();
    state.SetIterationTime(seconds);
    ratios.push_back(seconds / relative.run());
  }
  state.counters["over_relative"] = middle_of(ratios);
  state.counters["peak_mib"] = hard.stats().peak_memory / kBytesPerMib;
  state.counters["relative_peak_mib"] = relative.stats().peak_memory / kBytesPerMib;
  return hard.stats().groups == relative.stats().groups;
}

}  // namespace

void add_proportion_cases(Runner& runner, std::int64_t rows) {
  for (const Proportion& pair : proportions()) {
    const auto time = [=](benchmark::State& state) {
      return time_proportion(state, pair, static_cast<std::size_t>(rows));
    };
    runner.add("proportion/" + pair.name, time)->UseManualTime()->Iterations(kProportionPairs);
  }
}

}  // namespace keyfold::bench
