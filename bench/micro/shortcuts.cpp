#include "bench/micro/shortcuts.hpp"

#include <algorithm>
#include <functional>
#include <list>
#include <random>
#include <string>
#include <vector>

#include "dispatch/settings.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {
namespace {

using core::Tuning;

constexpr int kPairs = 15;
constexpr std::int64_t kMostRows = 10'000'000;

/// Generated columns, the first of which is an int64 "v".
class Columns {
 public:
  explicit Columns(std::size_t rows) : rows_(rows) { add_integers("v", uniform(1000)); }

  using Draw = std::function<std::uint64_t(std::size_t row)>;

  Draw uniform(std::uint64_t count) {
    return [this, count](std::size_t /*row*/) { return random_() % count; };
  }
  /// The same numbers, too far apart for an array.
  static Draw scattered(const Draw& draw) {
    return [draw](std::size_t row) { return draw(row) * 0x9E37'79B9'7F4A'7C15; };
  }

  void add_integers(const std::string& name, const Draw& draw) {
    std::vector<std::int64_t>& values = integers_.emplace_back(rows_);
    for (std::size_t row = 0; row < rows_; ++row)
      values[row] = static_cast<std::int64_t>(draw(row));
    table_.add(name, values);
  }

  void add_strings(const std::string& name, const std::vector<std::string>& choices) {
    std::vector<std::string_view> values(rows_);
    for (std::string_view& value : values) value = choices[random_() % choices.size()];
    table_.add(name, values);
  }

  /// Makes the last column, of integers, the indices of a dictionary.
  void use_as_indices(const std::vector<std::string>& entries) {
    const Table dictionary = Table().add("", entries);
    entry_schema_ = dictionary.schema();
    entries_ = dictionary.batch();
  }
  void cut_into_batches_of(std::size_t rows) { batch_rows_ = rows; }

  /// One stream at a time may be in use.
  ArrowArrayStream stream() {
    next_row_ = 0;
    const auto get_schema = [](ArrowArrayStream* self, ArrowSchema* out) {
      const Columns& own = *static_cast<Columns*>(self->private_data);
      *out = own.table_.schema().take();
      if (own.entries_)
        out->children[out->n_children - 1]->dictionary = own.entry_schema_->children[0];
      return 0;
    };
    const auto get_next = [](ArrowArrayStream* self, ArrowArray* out) {
      *out = static_cast<Columns*>(self->private_data)->next_batch().take();
      return 0;
    };
    return {get_schema, get_next, nullptr, [](ArrowArrayStream* self) { self->release = nullptr; },
            this};
  }

 private:
  Batch next_batch() {
    if (next_row_ == rows_) return {};
    Batch batch = table_.batch();
    ArrowArray& raw = *batch.get();
    raw.offset = static_cast<std::int64_t>(next_row_);
    raw.length = static_cast<std::int64_t>(std::min(batch_rows_, rows_ - next_row_));
    next_row_ += static_cast<std::size_t>(raw.length);
    if (entries_) raw.children[raw.n_children - 1]->dictionary = entries_->children[0];
    return batch;
  }

  std::size_t rows_;
  std::size_t batch_rows_ = rows_;
  std::size_t next_row_ = 0;
  std::mt19937_64 random_{1};
  std::list<std::vector<std::int64_t>> integers_;
  Table table_;
  Schema entry_schema_;
  Batch entries_;
};

struct Shortcut {
  std::string name;
  std::string counter;  ///< In `Stats::counters`.
  std::function<void(Tuning&)> turn_off;
  std::function<void(Columns&)> add_keys;
  Query query{{"k"}, {sum("v")}};
};

std::vector<std::string> numbered(const std::string& prefix, int count) {
  std::vector<std::string> texts(count);
  for (int i = 0; i < count; ++i) texts[i] = prefix + std::to_string(i);
  return texts;
}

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
      {"fused_pass",
       "fused_pass_rows",
       [](Tuning& t) { t.use_fused_pass = false; },
       dense,
       {{"k"}, {sum("v"), min("v"), max("v")}}},
      {"wide_pass", "wide_pass_rows", [](Tuning& t) { t.use_wide_pass = false; },
       [=](Columns& c) {
         four_keys(c);
         c.add_integers("k", c.uniform(200'000));
       },
       twelve_aggregates}};
}

double seconds_of(const Stats& stats) {
  return stats.seconds.at("input") + stats.seconds.at("merge");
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
  std::ranges::sort(gains);
  state.counters["gain"] = gains[gains.size() / 2];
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
