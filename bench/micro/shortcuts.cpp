#include "bench/micro/shortcuts.hpp"

#include <algorithm>
#include <functional>
#include <string>
#include <vector>

#include "bench/micro/columns.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {
namespace {

using core::Tuning;

constexpr int kPairs = 15;
constexpr std::int64_t kMostRows = 10'000'000;

struct Shortcut {
  std::string name;
  std::string counter;  ///< In `Stats::counters`.
  std::function<void(Tuning&)> turn_off;
  std::function<void(Columns&)> add_keys;
  Query query{{"k"}, {sum("v")}};
};

std::vector<Shortcut> shortcuts() {
  const auto dense = [](Columns& c) { c.add_integers("k", c.uniform(1000)); };
  const auto scattered = [](Columns& c) {
    c.add_integers("k", Columns::scattered(c.uniform(1000)));
  };
  const auto sorted = [](Columns& c) {
    c.add_integers("k", Columns::scattered([](std::size_t row) { return row / 100; }));
  };
  const auto heavy = [](Columns& c) {
    const auto half_are_one = [coin = c.uniform(2)](std::size_t row) { return coin(row) * row; };
    c.add_integers("k", Columns::scattered(half_are_one));
  };
  const auto four_keys = [](Columns& c) {
    for (const char* name : {"a", "b", "c", "d"}) c.add_integers(name, c.uniform(1000));
  };
  Query twelve_aggregates{{"k"}};
  for (const char* name : {"a", "b", "c", "d"}) {
    for (const char* function : {"sum", "min", "max"})
      twelve_aggregates.aggregates.push_back({function, {name}});
  }
  return {
      {"array", "array_rows", [](Tuning& t) { t.array_bytes = 0; }, dense},
      {"direct_pass", "direct_pass_rows", [](Tuning& t) { t.use_direct_pass = false; }, dense},
      {"tiny_strings", "tiny_string_rows", [](Tuning& t) { t.use_tiny_strings = false; },
       [](Columns& c) { c.add_strings("k", numbered("id", 100)); }},
      {"flag_strings", "flag_string_rows", [](Tuning& t) { t.use_flag_strings = false; },
       [](Columns& c) { c.add_strings("k", numbered("U", 10)); }},
      {"dictionaries", "dictionary_rows", [](Tuning& t) { t.use_dictionaries = false; },
       [=](Columns& c) {
         dense(c);
         c.use_as_indices(numbered("a longer name ", 1000));
       }},
      {"giving_back", "batches_given_back", [](Tuning& t) { t.give_back_batches = false; },
       [=](Columns& c) {
         dense(c);
         c.cut_into_batches_of(1024);
       }},
      {"hints", "hinted_rows", [](Tuning& t) { t.use_hints = false; }, scattered},
      {"runs", "run_rows", [](Tuning& t) { t.use_runs = false; }, sorted},
      {"frequent_keys", "frequent_key_rows", [](Tuning& t) { t.use_frequent_keys = false; }, heavy},
      {"packing",
       "packed_rows",
       [](Tuning& t) { t.packing_rows = ~std::size_t{0}; },
       four_keys,
       {{"a", "b", "c", "d"}, {sum("v")}}},
      {"bundles",
       "bundled_rows",
       [](Tuning& t) { t.bundle_bytes = 0; },
       scattered,
       {{"k"}, {median("v")}}},
      {"padded_texts", "padded_text_rows", [](Tuning& t) { t.use_padded_texts = false; },
       [](Columns& c) { c.add_strings("k", numbered("https://example.com/products/", 1000)); }},
      {"key_codes",
       "coded_rows",
       [](Tuning& t) { t.use_key_codes = false; },
       [](Columns& c) { c.add_strings("k", numbered("https://example.com/products/", 1000)); },
       {{"k"}, {sum("v"), count_distinct("v")}}},
      {"fused_pass",
       "fused_pass_rows",
       [](Tuning& t) { t.use_fused_pass = false; },
       dense,
       {{"k"}, {sum("v"), min("v"), max("v")}}},
      {"run_leaders",
       "run_leader_rows",
       [](Tuning& t) { t.use_run_leaders = false; },
       [](Columns& c) {
         c.add_integers("k", Columns::scattered([](std::size_t row) { return row / 8; }));
         c.add_integers("time", [](std::size_t row) { return row; });
         c.add_strings("page", numbered("https://example.com/products/", 1000));
       },
       {{"k"}, {arg_max("page", "time")}}},
      {"wide_pass", "wide_pass_rows", [](Tuning& t) { t.use_wide_pass = false; },
       [=](Columns& c) {
         four_keys(c);
         c.add_integers("k", c.uniform(200'000));
       },
       twelve_aggregates}};
}

/// False if the switch changes the number of groups, or does not turn the shortcut off.
bool time_shortcut(benchmark::State& state, const Shortcut& shortcut, std::size_t rows) {
  Columns columns(rows);
  shortcut.add_keys(columns);
  const auto run = [&] {
    ArrowArrayStream input = columns.stream();
    return group_by(&input, shortcut.query, {.device = "cpu"}).stats();
  };
  const Tuning usual = detail::default_tuning();
  std::vector<double> gains;
  while (state.KeepRunning()) {
    const Stats with = run();
    shortcut.turn_off(detail::default_tuning());
    const Stats without = run();
    detail::default_tuning() = usual;
    if (with.groups != without.groups || without.counters.contains(shortcut.counter)) return false;
    state.counters["has_run"] = with.counters.contains(shortcut.counter) ? 1 : 0;
    state.SetIterationTime(seconds_of(with));
    gains.push_back(seconds_of(without) / seconds_of(with));
  }
  state.counters["gain"] = middle_of(gains);
  return true;
}

}  // namespace

void add_shortcut_cases(Runner& runner, std::int64_t rows) {
  for (const Shortcut& shortcut : shortcuts()) {
    const auto time = [=](benchmark::State& state) {
      return time_shortcut(state, shortcut, static_cast<std::size_t>(std::min(rows, kMostRows)));
    };
    runner.add("shortcut/" + shortcut.name, time)->UseManualTime()->Iterations(kPairs);
  }
}

}  // namespace keyfold::bench
