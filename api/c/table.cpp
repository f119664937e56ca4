// Plain C arrays as input and output.

#include <cstdint>
#include <span>
#include <type_traits>

#include "api/c/handles.hpp"
#include "api/c/report.hpp"

namespace keyfold::c {
namespace {

/// Calls `visit` with a value of the C type that `format` stands for.
template <typename Visit>
auto with_c_type(std::string_view format, const Visit& visit) {
  if (format == "b") return visit(bool{});
  if (format == "c") return visit(std::int8_t{});
  if (format == "s") return visit(std::int16_t{});
  if (format == "i") return visit(std::int32_t{});
  if (format == "l") return visit(std::int64_t{});
  if (format == "C") return visit(std::uint8_t{});
  if (format == "S") return visit(std::uint16_t{});
  if (format == "I") return visit(std::uint32_t{});
  if (format == "L") return visit(std::uint64_t{});
  if (format == "f") return visit(float{});
  if (format == "g") return visit(double{});
  if (format == "u") return visit("");
  core::fail(ErrorCode::invalid_argument,
             "format '{}' is not that of a C type; choose one of the letters bcsilCSILfgu", format);
}

template <typename T>
void add_column(Table& table, const char* name, std::span<const T> values,
                std::span<const bool> valid) {
  if constexpr (std::is_pointer_v<T>) {
    std::vector<std::string_view> texts(values.size());
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!valid.empty() && !valid[row]) continue;
      if (values[row] == nullptr) {
        core::fail(ErrorCode::invalid_argument,
                   "column '{}' has a NULL pointer in row {}, which `valid` does not mark as null",
                   name, row);
      }
      texts[row] = values[row];
    }
    table.add(name, texts, valid);
  } else {
    table.add(name, values, valid);
  }
}

template <typename T>
const KeyfoldColumn* write_column(const Result& result, const char* name, Report& report) {
  const auto cells = result.column<std::conditional_t<std::is_pointer_v<T>, std::string, T>>(name);
  T* values = report.array<T>(cells.size());
  bool* valid = report.array<bool>(cells.size());
  for (std::size_t row = 0; row < cells.size(); ++row) {
    const auto& cell = cells[row];
    if (!cell) continue;
    valid[row] = true;
    if constexpr (std::is_pointer_v<T>) {
      values[row] = report.text(*cell);
    } else {
      values[row] = *cell;
    }
  }
  return report.keep(KeyfoldColumn{cells.size(), values, valid});
}

}  // namespace
}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_table_create(KeyfoldTable** out, KeyfoldError* error) {
  return give(out, error, [] { return new KeyfoldTable; });
}

KeyfoldStatus keyfold_table_add(KeyfoldTable* table, const char* name, const char* format,
                                const void* values, const bool* valid, size_t rows,
                                KeyfoldError* error) {
  return call(error, [&] {
    if (rows > 0) required(values, "values");
    with_c_type(required(format, "format"), [&]<typename T>(T) {
      add_column<T>(unwrap(table), required(name, "name"), {static_cast<const T*>(values), rows},
                    {valid, valid == nullptr ? 0 : rows});
    });
  });
}

KeyfoldStatus keyfold_table_schema(const KeyfoldTable* table, ArrowSchema* out,
                                   KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(table).schema().take(); });
}

KeyfoldStatus keyfold_table_batch(const KeyfoldTable* table, ArrowArray* out, KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(table).batch().take(); });
}

KeyfoldStatus keyfold_table_to_arrow(const KeyfoldTable* table, ArrowArrayStream* out,
                                     KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(table).to_arrow().take(); });
}

void keyfold_table_free(KeyfoldTable* table) { delete table; }

KeyfoldStatus keyfold_result_column(const KeyfoldResult* result, const char* name,
                                    const char* format, const KeyfoldColumn** out,
                                    KeyfoldError* error) {
  return give_report(out, error, [&](Report& report) {
    return with_c_type(required(format, "format"), [&]<typename T>(T) {
      return write_column<T>(unwrap(result), required(name, "name"), report);
    });
  });
}
