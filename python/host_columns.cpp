#include "python/host_columns.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <vector>

#include "python/capsules.hpp"
#include "python/gil.hpp"
#include "python/streams.hpp"
#include "python/tables.hpp"
#include "python/tensor_types.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// Arrow's buffers of one array, in which a validity bitmap may be absent.
using ArrayBuffers = std::vector<std::optional<nb::ndarray<nb::ro>>>;

/// A column's name and type. A stream's schema holds these, and so keeps no values alive.
struct ColumnType {
  std::string name;
  std::string format{};
  Schema imported{};
  ArrowSchema schema{};  ///< Points into `format` or `imported`.
};

struct HostColumn {
  std::shared_ptr<ColumnType> type;
  std::shared_ptr<const void> owner;
  std::vector<ArrowArray> chunks{};  ///< They point into `owner`, and none is empty.
  std::int64_t rows = 0;

  void add_chunk(const ArrowArray& chunk) {
    if (chunk.length > 0) chunks.push_back(chunk);
    rows += chunk.length;
  }
};

using HostColumnList = std::vector<HostColumn>;

HostColumn import_column(const std::string& name, nb::handle source) {
  Stream stream = import_host_stream(source);
  const auto chunks = std::make_shared<std::vector<Batch>>();
  HostColumn column{std::make_shared<ColumnType>(ColumnType{name}), chunks};
  const WithoutGil without_gil;
  read_from(stream, stream->get_schema, column.type->imported.get());
  column.type->schema = column.type->imported;
  while (true) {
    Batch chunk;
    read_from(stream, stream->get_next, chunk.get());
    if (!chunk) return column;
    column.add_chunk(chunk);
    chunks->push_back(std::move(chunk));
  }
}

HostColumn wrap_buffers(const std::string& name, const std::string& format, std::int64_t rows,
                        ArrayBuffers buffers) {
  struct Wrapped {
    ArrayBuffers buffers;
    std::vector<const void*> addresses{};
  };
  const auto wrapped = std::make_shared<Wrapped>(Wrapped{std::move(buffers)});
  for (const auto& buffer : wrapped->buffers) {
    wrapped->addresses.push_back(buffer ? buffer->data() : nullptr);
  }
  HostColumn column{std::make_shared<ColumnType>(ColumnType{name, format}), wrapped};
  ArrowSchema& schema = column.type->schema;
  schema.format = format == kBool8 ? "c" : column.type->format.c_str();
  schema.metadata = format == kBool8 ? kBool8Metadata : nullptr;
  schema.flags = ARROW_FLAG_NULLABLE;
  ArrowArray chunk{};
  chunk.length = rows;
  chunk.null_count = wrapped->buffers.empty() ? rows : wrapped->buffers.front() ? -1 : 0;
  chunk.n_buffers = std::ssize(wrapped->addresses);
  chunk.buffers = wrapped->addresses.data();
  column.add_chunk(chunk);
  return column;
}

/// Ends a batch wherever a chunk of any column ends.
class AlignedChunks : public BatchSource {
 public:
  explicit AlignedChunks(std::shared_ptr<const HostColumnList> columns)
      : columns_(std::move(columns)) {
    for (const HostColumn& column : *columns_) cursors_.push_back({column.chunks.data()});
    if (!columns_->empty()) rows_left_ = columns_->front().rows;
  }

  Schema schema() override {
    std::vector<ArrowSchema> children;
    const auto types = std::make_shared<std::vector<std::shared_ptr<const ColumnType>>>();
    for (const HostColumn& column : *columns_) {
      types->push_back(column.type);
      children.emplace_back(column.type->schema).name = column.type->name.c_str();
    }
    return share_with_columns(table_schema(), children, types);
  }

  Batch next() override {
    if (rows_left_ == 0) return {};
    std::int64_t rows = rows_left_;
    for (const Cursor& cursor : cursors_) rows = std::min(rows, cursor.chunk->length - cursor.row);
    rows_left_ -= rows;
    std::vector<ArrowArray> children;
    children.reserve(cursors_.size());
    for (Cursor& cursor : cursors_) children.push_back(cursor.take(rows));
    return share_with_columns(table_array(rows), children, columns_);
  }

 private:
  struct Cursor {
    const ArrowArray* chunk;
    std::int64_t row = 0;

    ArrowArray take(std::int64_t rows) {
      ArrowArray slice = *chunk;
      if (rows < slice.length && slice.null_count != 0) slice.null_count = -1;
      slice.offset += row;
      slice.length = rows;
      row += rows;
      if (row == chunk->length) *this = {chunk + 1};
      return slice;
    }
  };

  const std::shared_ptr<const HostColumnList> columns_;
  std::vector<Cursor> cursors_;
  std::int64_t rows_left_ = 0;
};

/// Python's handle. Its streams and their batches share the columns, and may outlive it.
struct HostColumns {
  std::shared_ptr<HostColumnList> columns = std::make_shared<HostColumnList>();

  void add(HostColumn column) const {
    if (!columns->empty()) {
      const HostColumn& first = columns->front();
      check_same_rows(column.type->name, column.rows, first.type->name, first.rows);
    }
    columns->push_back(std::move(column));
  }
};

}  // namespace

void bind_host_columns(nb::module_& module) {
  nb::class_<HostColumns>(module, "HostColumns")
      .def(nb::init<>())
      .def(
          "add_arrow",
          [](const HostColumns& self, const std::string& name, nb::handle source) {
            self.add(import_column(name, source));
          },
          nb::arg("name"), nb::arg("source"))
      .def(
          "add_buffers",
          [](const HostColumns& self, const std::string& name, const std::string& format,
             std::int64_t rows, ArrayBuffers buffers) {
            self.add(wrap_buffers(name, format, rows, std::move(buffers)));
          },
          nb::arg("name"), nb::arg("format"), nb::arg("rows"), nb::arg("buffers"))
      .def("__arrow_c_stream__", [](const HostColumns& self) {
        return to_capsule(to_stream(std::make_unique<AlignedChunks>(self.columns)));
      });
}

}  // namespace keyfold::python
