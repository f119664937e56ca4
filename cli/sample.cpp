#include "cli/sample.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <future>
#include <limits>
#include <random>
#include <type_traits>

namespace keyfold::cli {
namespace {

using Word = std::uint64_t;

/// With several sinks, each gets about this many batches.
constexpr std::size_t kBatchesOfASink = 4;

template <typename T>
void append(std::string& buffer, T value) {
  buffer.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void append_bit(std::string& bitmap, std::size_t row, bool bit) {
  if (row % 8 == 0) bitmap.push_back(0);
  bitmap.back() = static_cast<char>(bitmap.back() | (bit ? 1 << row % 8 : 0));
}

double odd_real(Word word) {
  using Limits = std::numeric_limits<double>;
  const std::array values = {0.0,  -0.0,   Limits::quiet_NaN(), -Limits::quiet_NaN(),
                             -1.5, 1e-310, Limits::infinity(),  -Limits::infinity()};
  return values[word % values.size()];
}

/// From empty to several hundred bytes, with the difference at the end.
std::string text(Word word) {
  const Word code = word % 500;
  return code == 0 ? "" : std::string(code % 7 == 0 ? code : code % 20, 'x') + std::to_string(code);
}

/// Of either sign and about 2^80, so that sums carry between their words.
__int128 large_decimal(Word word) { return __int128{static_cast<std::int64_t>(word)} * 100'003; }

/// Of either sign and over 60 binary orders of magnitude, so that a plain sum depends on the order.
double scattered_real(Word word) {
  return std::ldexp(static_cast<std::int32_t>(word), static_cast<int>((word >> 32) % 60) - 60);
}

/// The buffers of an array of `count` values that has no nulls yet.
template <typename ValueOf>
std::vector<std::string> generate(std::size_t count, const ValueOf& value_of,
                                  std::mt19937_64& random) {
  using T = std::invoke_result_t<ValueOf, Word>;
  constexpr bool kIsText = std::is_same_v<T, std::string>;
  std::vector<std::string> buffers(kIsText ? 3 : 2);
  if constexpr (kIsText) append(buffers[1], std::int32_t{0});
  for (std::size_t row = 0; row < count; ++row) {
    if constexpr (kIsText) {
      buffers[2] += value_of(random());
      append(buffers[1], static_cast<std::int32_t>(buffers[2].size()));
    } else if constexpr (std::is_same_v<T, bool>) {
      append_bit(buffers[1], row, value_of(random()));
    } else {
      append(buffers[1], value_of(random()));
    }
  }
  return buffers;
}

/// The structs point into the sample, and own nothing.
template <typename Struct>
void mark_released(Struct* unowned) {
  unowned->release = nullptr;
}

}  // namespace

/// Some of a sample's rows as Arrow structs, which last as long as this object does.
class Sample::Slice {
 public:
  Slice(const Sample& sample, std::size_t first, std::size_t rows) {
    for (const Column& column : sample.columns_) {
      const bool is_encoded = !column.dictionary.empty();
      fields_.push_back(&describe(column.name.c_str(), is_encoded ? "i" : column.format.c_str()));
      columns_.push_back(&view(column.rows, first, rows));
      if (!is_encoded) continue;
      fields_.back()->dictionary = &describe("", column.format.c_str());
      columns_.back()->dictionary = &view(column.dictionary, 0, column.entries);
    }
    ArrowSchema& schema = describe("", "+s");
    ArrowArray& batch = view(Buffers(1), 0, rows);
    schema.n_children = batch.n_children = std::ssize(columns_);
    schema.children = fields_.data();
    batch.children = columns_.data();
  }

  const ArrowSchema& schema() const { return schemas_.back(); }
  Batch batch() const { return ArrowArray(arrays_.back()); }

 private:
  ArrowSchema& describe(const char* name, const char* format) {
    ArrowSchema& schema = schemas_.emplace_back();
    schema.name = name;
    schema.format = format;
    schema.release = mark_released;
    return schema;
  }

  ArrowArray& view(const Buffers& buffers, std::size_t first, std::size_t rows) {
    std::vector<const void*>& pointers = pointers_.emplace_back();
    for (const std::string& buffer : buffers) pointers.push_back(buffer.data());
    if (buffers[0].empty()) pointers[0] = nullptr;
    ArrowArray& array = arrays_.emplace_back();
    array.offset = static_cast<std::int64_t>(first);
    array.length = static_cast<std::int64_t>(rows);
    array.null_count = buffers[0].empty() ? 0 : -1;
    array.n_buffers = std::ssize(pointers);
    array.buffers = pointers.data();
    array.release = mark_released;
    return array;
  }

  std::deque<ArrowSchema> schemas_;
  std::deque<ArrowArray> arrays_;
  std::deque<std::vector<const void*>> pointers_;
  std::vector<ArrowSchema*> fields_;
  std::vector<ArrowArray*> columns_;
};

template <typename ValueOf>
void Sample::add(const char* name, const char* format, const ValueOf& value_of,
                 std::size_t entries) {
  std::mt19937_64 random(columns_.size());
  Column column{name, format, {}};
  if (encoding_.has_dictionaries) {
    const auto index = [entries](Word word) { return static_cast<std::int32_t>(word % entries); };
    column.entries = entries;
    column.dictionary = generate(entries, value_of, random);
    column.rows = generate(rows_, index, random);
  } else {
    column.rows = generate(rows_, value_of, random);
  }
  if (encoding_.nulls != Encoding::Nulls::none) {
    const std::size_t first_null = encoding_.nulls == Encoding::Nulls::late ? rows_ / 2 : 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      append_bit(column.rows[0], row, row < first_null || random() % 10 != 0);
    }
  }
  columns_.push_back(std::move(column));
}

Sample Sample::hard(std::size_t rows, Encoding encoding) {
  Sample sample(rows, encoding);
  const auto id = [rows](Word word) { return word % rows << 40; };
  sample.add("flag", "b", [](Word word) { return word % 3 != 0; });
  sample.add("byte", "c", [](Word word) { return static_cast<std::int8_t>(word % 5 * 64); });
  sample.add("date", "tdD", [](Word word) { return static_cast<std::int32_t>(word % 100) - 50; });
  sample.add("id", "l", id, rows);
  sample.add("odd_real", "g", odd_real);
  sample.add("text", "u", text);
  sample.add("price", "d:20,2", [](Word word) { return large_decimal(word % 3) - 1; });
  sample.add("signed", "l", [](Word word) { return word; });
  sample.add("unsigned", "L", [](Word word) { return word; });
  sample.add("decimal", "d:30,4", large_decimal);
  sample.add("real", "f", [](Word word) { return static_cast<float>(word % 4096) / 16; });
  sample.add("far_real", "g", [](Word word) { return 1e9 + static_cast<double>(word % 1000); });
  sample.add("scattered_real", "g", scattered_real);
  sample.add("constant", "i", [](Word /*word*/) { return std::int32_t{-7}; });
  return sample;
}

Sample Sample::plain(std::size_t rows, std::size_t groups) {
  constexpr Word kSpread = 0x9E3779B97F4A7C15;  // Odd, so that different numbers stay different.
  Sample sample(rows, {});
  sample.add("few", "l", [](Word word) { return word % 1000 * kSpread; });
  sample.add("many", "l", [groups](Word word) { return word % groups * kSpread; });
  sample.add("value", "l", [](Word word) { return word % 1'000'000 + 1; });
  return sample;
}

Result Sample::group_by(const Query& query, const Options& options, std::size_t sinks) const {
  Aggregation aggregation(Slice(*this, 0, 0).schema(), query, options);
  const std::size_t batch_rows = sinks == 1 ? rows_ : rows_ / (sinks * kBatchesOfASink) | 1;
  const auto feed = [&](std::size_t turn) {
    Sink sink = aggregation.sink();
    for (std::size_t first = turn * batch_rows; first < rows_; first += sinks * batch_rows) {
      sink.consume(Slice(*this, first, std::min(batch_rows, rows_ - first)).batch());
    }
    sink.close();
  };
  std::vector<std::future<void>> others;
  for (std::size_t turn = 1; turn < sinks; ++turn) {
    others.push_back(std::async(std::launch::async, feed, turn));
  }
  feed(0);
  for (std::future<void>& other : others) other.get();
  return aggregation.finish().collect();
}

}  // namespace keyfold::cli
