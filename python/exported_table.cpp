#include "python/exported_table.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>
#include <utility>

#include "python/gil.hpp"
#include "python/streams.hpp"
#include "python/tables.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// A stream whose schema has been read.
struct ExportedTable {
  Stream stream;
  std::shared_ptr<Schema> schema = std::make_shared<Schema>();
};

/// Some columns of a stream, without a copy.
class PickedColumns : public BatchSource {
 public:
  PickedColumns(ExportedTable table, std::vector<std::int64_t> positions)
      : table_(std::move(table)), positions_(std::move(positions)) {}

  Schema schema() override { return pick(table_.schema); }

  Batch next() override {
    const auto batch = std::make_shared<Batch>();
    read_from(table_.stream, table_.stream->get_next, batch->get());
    return *batch ? pick(batch) : Batch();
  }

 private:
  template <typename Struct>
  Owned<Struct> pick(const std::shared_ptr<Owned<Struct>>& whole) const {
    const Struct& table = *whole->get();
    if (table.n_children != (*table_.schema)->n_children) {
      throw std::runtime_error("a batch has another number of columns than its schema");
    }
    std::vector<Struct> columns;
    columns.reserve(positions_.size());
    for (const std::int64_t position : positions_) columns.push_back(*table.children[position]);
    return share_with_columns(table, columns, whole);
  }

  ExportedTable table_;
  const std::vector<std::int64_t> positions_;
};

ExportedTable open_table(nb::handle source) {
  ExportedTable table{import_host_stream(source)};
  const WithoutGil without_gil;
  read_from(table.stream, table.stream->get_schema, table.schema->get());
  if (text_or_empty((*table.schema)->format) != table_schema().format) {
    throw Error(ErrorCode::invalid_argument,
                "a batch of data must be a table of named columns, which in Arrow is a struct");
  }
  return table;
}

}  // namespace

void bind_exported_table(nb::module_& module) {
  nb::class_<ExportedTable>(module, "ExportedTable")
      .def_prop_ro("names", [](const ExportedTable& self) { return column_names(*self.schema); })
      .def(
          "take_columns",
          [](ExportedTable& self, std::vector<std::int64_t> positions) {
            return to_capsule(to_stream(std::make_unique<PickedColumns>(
                ExportedTable{std::move(self.stream), self.schema}, std::move(positions))));
          },
          nb::arg("positions"));
  module.def("open_table", open_table, nb::arg("source"));
}

}  // namespace keyfold::python
