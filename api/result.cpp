#include "keyfold/result.hpp"

#include <algorithm>
#include <ostream>

#include "api/column_text.hpp"
#include "api/plain_types.hpp"
#include "core/arrow/column_reader.hpp"
#include "core/fail.hpp"
#include "dispatch/result_data.hpp"

namespace keyfold {
namespace {

using core::Kind;
using detail::ResultData;

/// Reads a column as any consumer would: through its Arrow form. Calls `visit(reader, rows)` for
/// each vector.
template <typename Visit>
void read_column(const ResultData& data, const std::string& name, const Visit& visit) {
  const Schema schema = core::export_schema(data.columns);
  core::InputSchema input(schema);
  const std::size_t index = input.use(schema, name);
  core::ColumnReader reader;
  for (const core::SharedBatch& batch : data.batches()) {
    const core::InputBatch rows(core::export_batch(batch), input);
    for (std::size_t first = 0; first < rows.rows(); first += core::kMaxVectorRows) {
      const std::size_t count = std::min(core::kMaxVectorRows, rows.rows() - first);
      reader.seek({&rows, first, count}, index);
      visit(reader, count);
    }
  }
}

using Texts = std::vector<std::optional<std::string>>;

Texts read_texts(const ResultData& data, const core::NamedType& column, std::size_t max_rows) {
  const Schema schema = core::export_schema({column});
  // A list of values that are nested as deeply as input may be has one level more.
  const core::TypeTree type =
      core::TypeTree::parse(*schema->children[0], core::TypeTree::kMaxDepth + 1).value();
  const core::Field field{column.name, 0, column.type, {}, {}};
  Texts texts;
  for (const core::SharedBatch& batch : data.batches()) {
    if (texts.size() == max_rows) break;
    const Batch exported = core::export_batch(batch);
    const core::ArrayTree array(type, exported->children[&column - data.columns.data()], field);
    for (std::size_t row = 0; row < batch->rows && texts.size() < max_rows; ++row) {
      texts.push_back(detail::value_text(array.find(row)));
    }
  }
  return texts;
}

template <typename T>
std::vector<std::optional<T>> read_numbers(const ResultData& data, const core::NamedType& column) {
  const core::Type& type = column.type.encoded != nullptr ? column.type.encoded->type : column.type;
  const core::Type wanted = core::Type::from_format(detail::format_of<T>());
  const bool is_temporal = type.kind == Kind::instant || type.kind == Kind::duration;
  if ((is_temporal ? Kind::signed_integer : type.kind) != wanted.kind ||
      type.width != wanted.width || type.is_half()) {
    core::fail(ErrorCode::invalid_argument,
               "column '{}' has type {} and cannot be read as {}; ask for its own type or for "
               "std::string",
               column.name, type.name(), wanted.name());
  }
  std::vector<std::optional<T>> values;
  values.reserve(data.rows);
  read_column(data, column.name, [&](const core::ColumnReader& reader, std::size_t rows) {
    core::PerRow<core::Word> scratch;
    const core::Word* words = reader.integers(scratch.data());
    const std::size_t first = values.size();
    values.resize(first + rows);
    core::for_each_in(reader.valid(), rows,
                      [&](std::size_t i) { values[first + i] = core::load<T>(words + i); });
  });
  return values;
}

std::size_t width_on_screen(std::string_view text) {
  const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
  return static_cast<std::size_t>(std::count_if(text.begin(), text.end(), starts_character));
}

/// Adds a column to the right of `lines`, which are the heading, a rule and the rows.
void print_column(const ResultData& data, const core::NamedType& column,
                  std::vector<std::string>& lines) {
  std::vector<std::string> cells{detail::printable(column.name, core::Type()), ""};
  for (const auto& text : read_texts(data, column, lines.size() - cells.size())) {
    cells.push_back(text ? detail::printable(*text, column.type) : "null");
  }
  std::size_t width = 0;
  for (const std::string& cell : cells) width = std::max(width, width_on_screen(cell));
  cells[1].assign(width, '-');

  const bool is_first = &column == &data.columns.front();
  const bool is_left = (column.type.has_variable_length() && column.type.encoded == nullptr) ||
                       column.type.kind == Kind::fixed_binary;
  const bool needs_end = &column != &data.columns.back();
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const std::string padding(width - width_on_screen(cells[i]), ' ');
    lines[i] += is_first ? "" : "  ";
    lines[i] += is_left ? cells[i] + (needs_end ? padding : "") : padding + cells[i];
  }
}

}  // namespace

Result::Result(std::shared_ptr<const ResultData> data) noexcept : data_(std::move(data)) {}

std::uint64_t Result::rows() const noexcept { return data_->rows; }

const Stats& Result::stats() const noexcept { return data_->stats; }

Schema Result::schema() const {
  return core::with_errors([&] { return core::export_schema(data_->columns); });
}

Stream Result::to_arrow() const {
  return core::with_errors([&] { return core::export_stream(data_->columns, data_->batches()); });
}

DeviceStream Result::to_device_arrow() const {
  return core::with_errors([&] { return data_->to_device_arrow(); });
}

template <typename T>
std::vector<std::optional<T>> Result::column(std::string_view name) const {
  return core::with_errors([&] {
    const Schema names = schema();
    core::InputSchema input(names);
    const std::size_t index = input.use(names, std::string(name));
    const core::NamedType& found = data_->columns[input.fields()[index].position];
    if constexpr (std::is_same_v<T, std::string>) {
      return read_texts(*data_, found, data_->rows);
    } else {
      return read_numbers<T>(*data_, found);
    }
  });
}

template <typename T>
using Values = std::vector<std::optional<T>>;
#define KEYFOLD_INSTANTIATE(T) template Values<T> Result::column<T>(std::string_view) const;
KEYFOLD_FOR_EACH_PLAIN_TYPE(KEYFOLD_INSTANTIATE)
#undef KEYFOLD_INSTANTIATE

std::string Result::to_string(std::size_t max_rows) const {
  return core::with_errors([&] {
    const std::size_t shown = std::min<std::size_t>(max_rows, rows());
    std::vector<std::string> lines(2 + shown);
    for (const core::NamedType& column : data_->columns) print_column(*data_, column, lines);
    std::string table;
    for (const std::string& line : lines) table += line + '\n';
    if (shown < rows()) return table + fmt::format("({} of {} groups)", shown, rows());
    return table + fmt::format("({} group{})", rows(), rows() == 1 ? "" : "s");
  });
}

std::ostream& operator<<(std::ostream& out, const Result& result) {
  return out << result.to_string();
}

}  // namespace keyfold
