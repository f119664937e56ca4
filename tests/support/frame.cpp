#include "tests/support/frame.hpp"

#include <stdexcept>

namespace keyfold::test {
namespace {

std::string describe(const Metadata& metadata) {
  std::string text;
  for (const auto& [key, value] : metadata) {
    text.append(" [").append(key).append("=").append(Value(value).to_string()).append("]");
  }
  return text;
}

}  // namespace

std::string Field::extension() const {
  const std::string key = "ARROW:extension:name";
  if (metadata.contains(key)) return metadata.at(key);
  return is_dictionary() && dictionary_metadata.contains(key) ? dictionary_metadata.at(key) : "";
}

std::string Field::to_string() const {
  const std::string encoding =
      is_dictionary() ? describe(dictionary_metadata) + " indexed by " + index_format : "";
  return name + " " + format + encoding + (order ? " ordered" : "") +
         (run_end_format.empty() ? "" : " in runs") + describe(metadata) +
         (children.empty() ? "" : " of " + test::to_string(children));
}

Values tabulate(std::size_t rows, const std::function<Value(std::size_t)>& value_at) {
  Values values;
  values.reserve(rows);
  for (std::size_t row = 0; row < rows; ++row) values.push_back(value_at(row));
  return values;
}

Values cycle(std::size_t rows, std::size_t period) {
  return tabulate(rows, [period](std::size_t row) { return row % period; });
}

Fields fields_of(const Frame& frame) {
  Fields fields;
  for (const Column& column : frame) fields.push_back(column.field);
  return fields;
}

std::size_t rows_of(const Frame& frame) { return frame.empty() ? 0 : frame.front().values.size(); }

std::size_t position_of(const Fields& fields, const std::string& name) {
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i].name == name) return i;
  }
  throw std::logic_error("the test names a column that it does not have: " + name);
}

std::string to_string(const Fields& fields) {
  std::string text;
  for (const Field& field : fields) text += (text.empty() ? "" : "; ") + field.to_string();
  return text;
}

}  // namespace keyfold::test
