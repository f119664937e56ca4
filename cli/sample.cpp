#include "cli/sample.hpp"

#include <array>
#include <limits>
#include <random>
#include <type_traits>

namespace keyfold::cli {
namespace {

using Word = std::uint64_t;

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

/// The structs point into the sample, and own nothing.
template <typename Struct>
void mark_released(Struct* unowned) {
  unowned->release = nullptr;
}

ArrowSchema describe(const char* name, const char* format) {
  ArrowSchema schema{};
  schema.name = name;
  schema.format = format;
  schema.release = mark_released;
  return schema;
}

ArrowArray view(std::size_t rows, std::vector<const void*>& buffers) {
  ArrowArray array{};
  array.length = static_cast<std::int64_t>(rows);
  array.null_count = buffers[0] == nullptr ? 0 : -1;
  array.n_buffers = std::ssize(buffers);
  array.buffers = buffers.data();
  array.release = mark_released;
  return array;
}

}  // namespace

template <typename ValueOf>
void Sample::add(const char* name, const char* format, const ValueOf& value_of) {
  using T = std::invoke_result_t<ValueOf, Word>;
  constexpr bool kIsText = std::is_same_v<T, std::string>;
  std::mt19937_64 random(columns_.size());
  std::vector<std::string> buffers(kIsText ? 3 : 2);
  if constexpr (kIsText) append(buffers[1], std::int32_t{0});
  for (std::size_t row = 0; row < rows_; ++row) {
    append_bit(buffers[0], row, random() % 10 != 0);
    if constexpr (kIsText) {
      buffers[2] += value_of(random());
      append(buffers[1], static_cast<std::int32_t>(buffers[2].size()));
    } else if constexpr (std::is_same_v<T, bool>) {
      append_bit(buffers[1], row, value_of(random()));
    } else {
      append(buffers[1], value_of(random()));
    }
  }
  columns_.push_back({name, format, std::move(buffers)});
}

Sample::Sample(std::size_t rows) : rows_(rows) {
  add("flag", "b", [](Word word) { return word % 3 != 0; });
  add("byte", "c", [](Word word) { return static_cast<std::int8_t>(word % 5 * 64); });
  add("date", "tdD", [](Word word) { return static_cast<std::int32_t>(word % 100) - 50; });
  add("id", "l", [rows](Word word) { return word % rows << 40; });
  add("odd_real", "g", odd_real);
  add("text", "u", text);
  add("price", "d:20,2", [](Word word) { return large_decimal(word % 3) - 1; });
  add("signed", "l", [](Word word) { return word; });
  add("unsigned", "L", [](Word word) { return word; });
  add("decimal", "d:30,4", large_decimal);
  add("real", "f", [](Word word) { return static_cast<float>(word % 4096) / 16; });
  add("far_real", "g", [](Word word) { return 1e9 + static_cast<double>(word % 1000); });
  add("constant", "i", [](Word /*word*/) { return std::int32_t{-7}; });
}

Result Sample::group_by(const Query& query, const Options& options) const {
  const std::size_t count = columns_.size();
  std::vector<std::vector<const void*>> buffers(count);
  std::vector<ArrowSchema> fields(count);
  std::vector<ArrowArray> arrays(count);
  std::vector<ArrowSchema*> field_pointers;
  std::vector<ArrowArray*> array_pointers;
  for (std::size_t i = 0; i < count; ++i) {
    for (const std::string& buffer : columns_[i].buffers) buffers[i].push_back(buffer.data());
    fields[i] = describe(columns_[i].name.c_str(), columns_[i].format.c_str());
    arrays[i] = view(rows_, buffers[i]);
    field_pointers.push_back(&fields[i]);
    array_pointers.push_back(&arrays[i]);
  }
  std::vector<const void*> no_bitmap(1);
  ArrowSchema schema = describe("", "+s");
  Batch batch = view(rows_, no_bitmap);
  schema.n_children = batch.get()->n_children = std::ssize(columns_);
  schema.children = field_pointers.data();
  batch.get()->children = array_pointers.data();

  Aggregation aggregation(schema, query, options);
  Sink sink = aggregation.sink();
  sink.consume(std::move(batch));
  sink.close();
  return aggregation.finish().collect();
}

}  // namespace keyfold::cli
