#include "tests/support/decode.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "tests/support/array_data.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

void require_valid(bool holds, const char* rule) {
  if (!holds) throw std::runtime_error(std::string("not valid Arrow: ") + rule);
}

template <typename T>
T read(const char* at) {
  T item;
  std::memcpy(&item, at, sizeof item);
  return item;
}

Int128 read_integer(const char* at, std::size_t width, bool is_signed) {
  if (width > sizeof(Int128)) {
    const auto low = read<Int128>(at);
    require_valid(read<Int128>(at + sizeof low) == (low < 0 ? -1 : 0),
                  "a decimal256 is larger than any that tests make");
    return low;
  }
  Int128 integer = is_signed && (at[width - 1] & 0x80) != 0 ? -1 : 0;
  std::memcpy(&integer, at, width);
  return integer;
}

Metadata decode_metadata(const char* at) {
  const auto next_size = [&at] { return read<std::int32_t>(std::exchange(at, at + 4)); };
  const auto next_item = [&] {
    const std::size_t size = next_size();
    return std::string(std::exchange(at, at + size), size);
  };
  Metadata metadata;
  for (int entries = at == nullptr ? 0 : next_size(); entries > 0; --entries) {
    const std::string key = next_item();
    metadata[key] = next_item();
  }
  return metadata;
}

class ColumnDecoder {
 public:
  ColumnDecoder(const Field& field, const ArrowArray& array) : type_(field.format), array_(array) {
    require_valid(array.release != nullptr, "a column is released");
    require_valid(array.n_children == 0 && array.dictionary == nullptr,
                  "a flat column has children");
    const int buffers = type_.kind == Kind::string || type_.kind == Kind::view ? 3 : 2;
    require_valid(array.n_buffers == (type_.kind == Kind::null ? 0 : buffers) ||
                      (type_.kind == Kind::view && array.n_buffers > buffers),
                  "a column has the wrong number of buffers");
    if (type_.kind != Kind::null && type_.kind != Kind::fixed_binary && type_.width > 0) {
      require_valid(reinterpret_cast<std::uintptr_t>(buffer(1)) % type_.width == 0,
                    "a buffer is not aligned to its items");
    }
  }

  void append_to(Values& values) const {
    std::int64_t nulls = 0;
    for (std::int64_t row = array_.offset; row < array_.offset + array_.length; ++row) {
      const bool is_null =
          type_.kind == Kind::null || (buffer(0) != nullptr && !bit_at(buffer(0), row));
      // Consumers validate the offsets and views of null rows too.
      Value value = value_at(row);
      values.push_back(is_null ? Value() : std::move(value));
      nulls += is_null ? 1 : 0;
    }
    require_valid(nulls == array_.null_count, "null_count disagrees with the bitmap");
  }

 private:
  const char* buffer(std::int64_t index) const {
    return static_cast<const char*>(array_.buffers[index]);
  }

  Value value_at(std::size_t row) const {
    if (type_.kind == Kind::null) return kNull;
    if (type_.kind == Kind::fixed_binary && type_.width == 0) return "";
    require_valid(buffer(1) != nullptr, "a data buffer is missing");
    const char* at = buffer(1) + row * type_.width;
    switch (type_.kind) {
      case Kind::boolean:
        return bit_at(at, row);
      case Kind::interval:
        if (type_.width == 4) return interval(read<std::int32_t>(at), 0, 0);
        if (type_.width == 8)
          return interval(0, read<std::int32_t>(at),
                          read<std::int32_t>(at + 4) * Int128{1'000'000});
        return interval(read<std::int32_t>(at), read<std::int32_t>(at + 4),
                        read<std::int64_t>(at + 8));
      case Kind::real:
        if (type_.width == 2) return half_value(read<std::uint16_t>(at));
        return type_.width == sizeof(float) ? read<float>(at) : read<double>(at);
      case Kind::fixed_binary:
        return std::string(at, type_.width);
      case Kind::string:
        return string_at(at);
      case Kind::view:
        return view_at(at);
      default:
        return read_integer(at, type_.width, type_.kind != Kind::unsigned_integer);
    }
  }

  std::string string_at(const char* offsets) const {
    const Int128 begin = read_integer(offsets, type_.width, true);
    const Int128 end = read_integer(offsets + type_.width, type_.width, true);
    require_valid(0 <= begin && begin <= end, "string offsets are negative or decrease");
    return begin == end ? "" : std::string(buffer(2) + begin, buffer(2) + end);
  }

  std::string view_at(const char* view) const {
    const std::int64_t size = read<std::int32_t>(view);
    require_valid(size >= 0, "a view has a negative length");
    if (size <= kInlineViewBytes) {
      require_valid(std::count(view + 4 + size, view + 16, '\0') == kInlineViewBytes - size,
                    "an inline view is not padded with zeros");
      return {view + 4, view + 4 + size};
    }
    const std::int64_t heap = read<std::int32_t>(view + 8);
    const std::int64_t begin = read<std::int32_t>(view + 12);
    require_valid(heap >= 0 && heap < array_.n_buffers - 3, "a view names a missing buffer");
    const auto heap_size = read<std::int64_t>(buffer(array_.n_buffers - 1) + 8 * heap);
    require_valid(begin >= 0 && begin + size <= heap_size, "a view leaves its buffer");
    std::string bytes(buffer(2 + heap) + begin, size);
    require_valid(bytes.starts_with(std::string_view(view + 4, 4)), "a view's prefix is wrong");
    return bytes;
  }

  Type type_;
  const ArrowArray& array_;
};

void append_values(const Field& field, const ArrowArray& array, Values& values);

void append_nested(const Field& field, const ArrowArray& array, Values& values) {
  const Type type(field.format);
  const bool is_view = field.format.starts_with("+v");
  require_valid(array.n_children == std::ssize(field.children) && array.offset == 0 &&
                    array.n_buffers == (type.width == 0 ? 1 : (is_view ? 3 : 2)),
                "a nested array is malformed");
  std::vector<Values> children(field.children.size());
  for (std::size_t i = 0; i < children.size(); ++i) {
    append_values(field.children[i], *array.children[i], children[i]);
  }
  const auto number = [&](int buffer, std::int64_t row) {
    return static_cast<std::size_t>(read_integer(
        static_cast<const char*>(array.buffers[buffer]) + row * type.width, type.width, true));
  };
  std::int64_t nulls = 0;
  for (std::int64_t row = 0; row < array.length; ++row) {
    Values items;
    if (type.kind == Kind::structure) {
      for (const Values& child : children) items.push_back(child.at(row));
    } else {
      const std::size_t begin = type.width == 0 ? row * type.fixed_size : number(1, row);
      const std::size_t end = type.width == 0
                                  ? begin + type.fixed_size
                                  : (is_view ? begin + number(2, row) : number(1, row + 1));
      require_valid(begin <= end && end <= children[0].size(), "a list leaves its items");
      items.assign(children[0].begin() + begin, children[0].begin() + end);
    }
    const bool is_null = array.buffers[0] != nullptr && !bit_at(array.buffers[0], row);
    values.push_back(is_null ? kNull : Value::list(std::move(items)));
    nulls += is_null ? 1 : 0;
  }
  require_valid(nulls == array.null_count, "null_count disagrees with the bitmap");
}

void append_values(const Field& field, const ArrowArray& array, Values& values) {
  if (Type(field.format).is_nested()) return append_nested(field, array, values);
  ColumnDecoder(field, array).append_to(values);
}

Field decode_field(const ArrowSchema& schema) {
  require_valid(schema.release != nullptr, "a field is released");
  Field field{schema.name, schema.format, "", decode_metadata(schema.metadata)};
  const Kind kind = Type(field.format).kind;
  require_valid((kind == Kind::structure || schema.n_children == (kind == Kind::list ? 1 : 0)) &&
                    schema.dictionary == nullptr,
                "a field has the wrong children");
  for (std::int64_t i = 0; i < schema.n_children; ++i)
    field.children.push_back(decode_field(*schema.children[i]));
  return field;
}

Frame empty_frame(const ArrowSchema& schema) {
  require_valid(schema.release != nullptr, "the schema is released");
  require_valid(std::string_view(schema.format) == "+s", "the schema is not a struct");
  Frame frame;
  for (std::int64_t i = 0; i < schema.n_children; ++i)
    frame.push_back({decode_field(*schema.children[i]), {}});
  return frame;
}

void append_batch(Frame& frame, const ArrowSchema& schema, const ArrowArray& batch) {
  require_valid(batch.release != nullptr, "a batch is released");
  require_valid(batch.n_buffers == 1 && batch.null_count == 0 && batch.offset == 0,
                "a batch is not a plain struct array");
  require_valid(batch.n_children == schema.n_children,
                "a batch does not have its schema's columns");
  for (std::size_t i = 0; i < frame.size(); ++i) {
    const ArrowArray& column = *batch.children[i];
    require_valid(column.length == batch.length, "a column is not as long as its batch");
    require_valid(column.null_count == 0 || (schema.children[i]->flags & ARROW_FLAG_NULLABLE) != 0,
                  "a column that is not nullable holds nulls");
    append_values(frame[i].field, column, frame[i].values);
  }
}

void check_status(Stream& stream, int status) {
  if (status != 0) throw std::runtime_error(stream->get_last_error(stream.get()));
}

}  // namespace

Frame decode(const ArrowSchema& schema, const std::vector<Batch>& batches) {
  Frame frame = empty_frame(schema);
  for (const Batch& batch : batches) append_batch(frame, schema, batch);
  return frame;
}

Frame decode(const ArrowSchema& schema, const ArrowArray& batch) {
  Frame frame = empty_frame(schema);
  append_batch(frame, schema, batch);
  return frame;
}

std::vector<Batch> read_batches(Stream& stream) {
  std::vector<Batch> batches;
  while (true) {
    Batch batch;
    check_status(stream, stream->get_next(stream.get(), batch.get()));
    if (!batch) return batches;
    batches.push_back(std::move(batch));
  }
}

Frame decode(Stream stream) {
  Schema schema;
  check_status(stream, stream->get_schema(stream.get(), schema.get()));
  return decode(schema, read_batches(stream));
}

}  // namespace keyfold::test
