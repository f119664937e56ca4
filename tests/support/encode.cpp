#include "tests/support/encode.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>
#include <stdexcept>
#include <utility>

#include "tests/support/random.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

/// Appends the first `width` bytes of `item`, which for an integer are the low ones.
template <typename T>
void append(std::string& bytes, T item, std::size_t width = sizeof(T)) {
  bytes.append(reinterpret_cast<const char*>(&item), width);
}

/// For a value that a float16 holds. The bits of magnitudes rise with them.
unsigned half_bits(double value) {
  unsigned bits = std::isnan(value) ? 0x7D01 : 0;
  for (unsigned bit = 0x4000; bit > 0 && !std::isnan(value); bit /= 2) {
    if (half_value(bits | bit) <= std::abs(value)) bits |= bit;
  }
  return bits | (std::signbit(value) ? 0x8000 : 0);
}

class Encoder {
 public:
  explicit Encoder(const Quirks& quirks) : quirks_(quirks) {}

  ArrayData column(const Field& field, const Values& values) {
    const Values all = padded(values, quirks_.column_offset, 0);
    return whole(field, all).slice(quirks_.column_offset, values.size());
  }

  ArrayData batch(const Frame& frame, std::size_t first, std::size_t rows) {
    ArrayData result = batch_of(static_cast<std::int64_t>(rows), {});
    result.offset = static_cast<std::int64_t>(quirks_.batch_offset);
    if (quirks_.uncounted_nulls) result.null_count = -1;
    if (quirks_.needless_buffers) {
      result.buffers[0] = bitmap(quirks_.batch_offset + rows,
                                 [this](std::size_t row) { return row >= quirks_.batch_offset; });
    }
    for (const auto& [field, values] : frame) {
      const Values part(values.begin() + first, values.begin() + first + rows);
      result.children.push_back(
          column(field, padded(part, quirks_.batch_offset, quirks_.spare_rows)));
    }
    return result;
  }

 private:
  ArrayData whole(const Field& field, const Values& values) {
    if (!field.run_end_format.empty()) return in_runs(field, values);
    if (field.is_dictionary()) return dictionary_encoded(field, values);
    const Type type(field.format);
    return type.is_nested() ? nested(field, values) : plain(type, stored(field, values));
  }

  ArrayData in_runs(Field field, const Values& values) {
    const Field of_ends{"", std::exchange(field.run_end_format, "")};
    Values ends;
    Values runs;
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (row + 1 < values.size() && values[row] == values[row + 1] && !random_.one_in(20))
        continue;
      ends.emplace_back(row + 1);
      runs.push_back(values[row]);
    }
    return {.length = std::ssize(values), .children = {column(of_ends, ends), column(field, runs)}};
  }

  /// With litter, a null has the children of another row.
  ArrayData nested(const Field& field, const Values& values) {
    const Type type(field.format);
    const bool is_view = field.format.starts_with("+v");
    ArrayData array = with_validity(values);
    std::vector<Values> children(field.children.size());
    std::string offsets;
    std::string sizes;
    for (const Value& value : values) {
      const Value& shown = value.is_null() && quirks_.litter ? random_.pick(values) : value;
      const std::size_t fixed = type.kind == Kind::structure ? children.size() : type.fixed_size;
      const Values items = shown.is_null() ? Values(fixed) : shown.items();
      append(offsets, children.empty() ? 0 : children[0].size(), type.width);
      append(sizes, items.size(), type.width);
      for (std::size_t i = 0; i < items.size(); ++i) {
        children[type.kind == Kind::structure ? i : 0].push_back(items[i]);
      }
    }
    if (type.width > 0) {
      if (!is_view) append(offsets, children[0].size(), type.width);
      array.buffers.push_back(buffer(offsets));
      if (is_view) array.buffers.push_back(buffer(sizes));
    }
    for (const Values& child : children) {
      array.children.push_back(column(field.children[array.children.size()], child));
    }
    return array;
  }

  /// `values` between decoys: repeats of them, which change the answer if they are read.
  Values padded(const Values& values, std::size_t before, std::size_t after) {
    return tabulate(before + values.size() + after, [&](std::size_t row) {
      if (row >= before && row - before < values.size()) return values[row - before];
      return values.empty() ? kNull : random_.pick(values);
    });
  }

  /// An `arrow.bool8` may hold any byte but 0 for true.
  Values stored(const Field& field, Values values) {
    if (field.extension() != "arrow.bool8") return values;
    for (Value& value : values) {
      if (value == true) value = random_.pick({1, 1, 2, -1, 64, -128});
    }
    return values;
  }

  std::string under_null(std::size_t size) {
    return quirks_.litter ? random_.bytes(size) : std::string(size, '\0');
  }

  Buffer buffer(const std::string& bytes) const {
    if (bytes.empty() && !quirks_.needless_buffers) return {};
    return Buffer(bytes, quirks_.misalignment);
  }

  Buffer bitmap(std::size_t rows, const std::function<bool(std::size_t)>& is_set) {
    std::string bytes = under_null((rows + 7) / 8);
    for (std::size_t row = 0; row < rows; ++row) {
      const int bit = 1 << (row % 8);
      bytes[row / 8] =
          static_cast<char>(is_set(row) ? bytes[row / 8] | bit : bytes[row / 8] & ~bit);
    }
    return buffer(bytes);
  }

  Buffer booleans(const Values& values) {
    return bitmap(values.size(), [&](std::size_t row) {
      return values[row].is_null() ? quirks_.litter && random_.one_in(2) : values[row] == true;
    });
  }

  Buffer fixed_width(const Type& type, const Values& values) {
    std::string bytes;
    for (const Value& value : values) {
      if (value.is_null()) {
        bytes += under_null(type.width);
      } else if (type.kind == Kind::fixed_binary) {
        bytes += value.bytes();
      } else if (type.kind == Kind::interval) {
        const Values& fields = value.items();
        if (type.width != 8) append(bytes, fields[1].integer(), 4);
        if (type.width != 4) append(bytes, fields[2].integer(), 4);
        if (type.width == 8) append(bytes, fields[3].integer() / 1'000'000, 4);
        if (type.width == 16) append(bytes, fields[3].integer(), 8);
      } else if (type.kind != Kind::real) {
        append(bytes, value.integer(), std::min(type.width, sizeof(Int128)));
        if (type.width > sizeof(Int128)) append(bytes, Int128{value.integer() < 0 ? -1 : 0});
      } else if (type.width == 2) {
        append(bytes, half_bits(value.real()), 2);
      } else if (type.width == sizeof(float)) {
        append(bytes, static_cast<float>(value.real()));
      } else {
        append(bytes, value.real());
      }
    }
    return buffer(bytes);
  }

  void add_strings(const Type& type, const Values& values, std::vector<Buffer>& buffers) {
    std::string offsets;
    std::string characters = quirks_.litter ? random_.bytes(3) : "";
    if (!values.empty() || quirks_.needless_buffers) append(offsets, characters.size(), type.width);
    for (const Value& value : values) {
      if (!value.is_null()) characters += value.bytes();
      if (value.is_null() && quirks_.litter) characters += random_.bytes(random_.below(20));
      append(offsets, characters.size(), type.width);
    }
    buffers.push_back(buffer(offsets));
    buffers.push_back(buffer(characters));
  }

  void add_views(const Values& values, std::vector<Buffer>& buffers) {
    std::string views;
    std::array<std::string, 3> heaps;
    std::size_t heaps_used = 0;
    for (const Value& value : values) {
      if (value.is_null()) {
        views += under_null(16);
        continue;
      }
      const std::string& bytes = value.bytes();
      append(views, bytes.size(), 4);
      if (bytes.size() <= kInlineViewBytes) {
        views.append(bytes).append(kInlineViewBytes - bytes.size(), '\0');
        continue;
      }
      const std::size_t heap = random_.below(heaps.size());
      heaps_used = std::max(heaps_used, heap + 1);
      views.append(bytes, 0, 4);
      append(views, heap, 4);
      append(views, heaps[heap].size(), 4);
      heaps[heap] += bytes;
    }
    buffers.push_back(buffer(views));
    std::string sizes;
    for (std::size_t heap = 0; heap < heaps_used; ++heap) {
      buffers.push_back(buffer(heaps[heap]));
      append(sizes, heaps[heap].size());
    }
    buffers.push_back(buffer(sizes));
  }

  ArrayData with_validity(const Values& values) {
    const std::int64_t nulls = std::count(values.begin(), values.end(), kNull);
    ArrayData array{std::ssize(values), quirks_.uncounted_nulls ? -1 : nulls, 0, {Buffer()}};
    if (nulls > 0 || quirks_.needless_buffers) {
      array.buffers[0] =
          bitmap(values.size(), [&](std::size_t row) { return !values[row].is_null(); });
    }
    return array;
  }

  /// A type that is not a key type gets no data, which nothing has a reason to read.
  ArrayData plain(const Type& type, const Values& values) {
    ArrayData array = with_validity(values);
    std::vector<Buffer>& buffers = array.buffers;
    if (type.kind == Kind::null) {
      buffers.assign(quirks_.needless_buffers ? 1 : 0, Buffer());
      return array;
    }
    if (type.kind == Kind::string) {
      add_strings(type, values, buffers);
    } else if (type.kind == Kind::view) {
      add_views(values, buffers);
    } else {
      buffers.push_back(type.kind == Kind::boolean ? booleans(values) : fixed_width(type, values));
    }
    return array;
  }

  Values dictionary_entries(const Values& values, Int128 greatest_index) {
    std::set<Value> distinct(values.begin(), values.end());
    distinct.erase(kNull);
    Values entries(distinct.begin(), distinct.end());
    if (quirks_.untidy_dictionaries) {
      entries.push_back(kNull);
      for (std::size_t extra = entries.size(); extra > 0 && entries.size() <= greatest_index;
           --extra) {
        entries.push_back(random_.pick(entries));
      }
      for (std::size_t i = 1; i < entries.size(); ++i) {
        std::swap(entries[i], entries[random_.below(i)]);
      }
    }
    if (entries.size() > greatest_index + 1) throw std::logic_error("the indices are too narrow");
    return entries;
  }

  /// The values of all batches so far, so that later dictionaries put new ones between the old.
  Values ordered_entries(const Field& field, const Values& order, const Values& values) {
    std::set<Value>& seen = seen_[field.name];
    seen.insert(values.begin(), values.end());
    Values entries;
    for (const Value& value : order) {
      if (!seen.contains(value)) continue;
      entries.push_back(value);
      if (quirks_.untidy_dictionaries && entries.size() == 1) entries.assign({value, kNull, value});
    }
    return entries;
  }

  ArrayData dictionary_encoded(const Field& field, const Values& values) {
    const Type index_type(field.index_format);
    const Values entries = field.order ? ordered_entries(field, *field.order, values)
                                       : dictionary_entries(values, index_type.greatest());
    std::map<Value, Values> indices = {{kNull, {kNull}}};
    for (std::size_t i = 0; i < entries.size(); ++i) indices[entries[i]].emplace_back(i);

    const auto index_at = [&](std::size_t row) { return random_.pick(indices[values[row]]); };
    ArrayData array = plain(index_type, tabulate(values.size(), index_at));
    array.dictionary = std::make_shared<ArrayData>(column(
        {.name = "", .format = field.format, .children = field.children}, stored(field, entries)));
    return array;
  }

  Quirks quirks_;
  Random random_{0};
  std::map<std::string, std::set<Value>> seen_;  // By the name of an ordered column.
};

/// Slices the struct if it has an offset already, and else its columns, as Arrow's tables do.
ArrayData slice_batch(const ArrayData& whole, std::size_t first, std::size_t rows) {
  ArrayData part = whole.slice(first, rows);
  part.exported_in_place = true;
  if (whole.offset == 0) {
    part.offset = 0;
    for (ArrayData& column : part.children) column = column.slice(first, rows);
  }
  return part;
}

}  // namespace

std::string Quirks::to_string() const {
  return fmt::format(
      "batch_offset={} column_offset={} spare_rows={} misalignment={} uncounted_nulls={} "
      "needless_buffers={} litter={} untidy_dictionaries={} sliced={}",
      batch_offset, column_offset, spare_rows, misalignment, uncounted_nulls, needless_buffers,
      litter, untidy_dictionaries, sliced);
}

std::size_t Input::rows() const {
  std::size_t total = 0;
  for (const ArrayData& batch : batches) total += batch.length;
  return total;
}

ArrayData encode_column(const Column& column, const Quirks& quirks) {
  return Encoder(quirks).column(column.field, column.values);
}

ArrayData encode_batch(const Frame& frame, const Quirks& quirks) {
  return Encoder(quirks).batch(frame, 0, rows_of(frame));
}

Input encode(const Frame& frame, const std::vector<std::size_t>& batch_rows, const Quirks& quirks) {
  Input input{fields_of(frame), {}};
  Encoder encoder(quirks);
  const ArrayData whole = quirks.sliced ? encode_batch(frame, quirks) : ArrayData{};
  std::size_t first = 0;
  do {
    const std::size_t rows =
        std::min(batch_rows[input.batches.size() % batch_rows.size()], rows_of(frame) - first);
    input.batches.push_back(quirks.sliced ? slice_batch(whole, first, rows)
                                          : encoder.batch(frame, first, rows));
    first += rows;
  } while (first < rows_of(frame));
  return input;
}

}  // namespace keyfold::test
