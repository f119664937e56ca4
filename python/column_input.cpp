#include "python/column_input.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <bit>
#include <list>
#include <memory>
#include <optional>

#include "keyfold/devices.hpp"
#include "keyfold/error.hpp"
#include "python/capsules.hpp"
#include "python/gil.hpp"
#include "python/tables.hpp"
#include "python/tensor_types.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

using Tensor = nb::ndarray<nb::ro>;

[[noreturn]] void refuse_column(ErrorCode code, const std::string& name, const std::string& why) {
  throw Error(code, "column '" + name + "' " + why);
}

/// Python's `Columns`. The structs that it exports point into it.
class Columns {
 public:
  /// `stream` is the one on which the producer's work may still be queued.
  void add(const std::string& name, Tensor tensor, std::optional<std::uintptr_t> stream) {
    const auto* type = std::ranges::find(kTensorTypes, tensor.dtype(), &TensorType::dtype);
    if (type == kTensorTypes.end()) {
      refuse_column(ErrorCode::unsupported, name,
                    "is no array of integers, booleans, float32 or float64; cast it");
    }
    check_fit(name, tensor);
    if (stream && tensor.size() > 0) {
      const WithoutGil without_gil;
      detail::wait_for_stream(device_type_of(tensor), tensor.device_id(), *stream);
    }
    Column& column = columns_.emplace_back(Column{name, std::move(tensor)});
    column.buffers[1] = column.tensor.data();
    column.schema.name = column.name.c_str();
    column.schema.format = type->format;
    column.schema.metadata = type->dtype == nb::dtype<bool>() ? kBool8Metadata : nullptr;
    column.array.length = static_cast<std::int64_t>(column.tensor.size());
    column.array.n_buffers = std::ssize(column.buffers);
    column.array.buffers = column.buffers.data();
    schemas_.push_back(&column.schema);
    arrays_.push_back(&column.array);
  }

  static nb::tuple export_batch(const std::shared_ptr<Columns>& self) {
    if (self->columns_.empty()) throw Error(ErrorCode::invalid_argument, "data has no columns");
    const Tensor& first = self->columns_.front().tensor;
    ArrowSchema schema = table_schema();
    schema.children = self->schemas_.data();
    ArrowDeviceArray batch{};
    batch.array = table_array(static_cast<std::int64_t>(first.size()));
    batch.array.children = self->arrays_.data();
    batch.array.n_children = schema.n_children = std::ssize(self->columns_);
    batch.device_type = device_type_of(first);
    batch.device_id = first.device_id();
    return to_capsules(schema, batch, self);
  }

 private:
  struct Column {
    std::string name;
    Tensor tensor;
    std::array<const void*, 2> buffers{};
    ArrowSchema schema{};
    ArrowArray array{};
  };

  /// Arrow has DLPack's numbers. CUDA reads managed memory as it does its own.
  static ArrowDeviceType device_type_of(const Tensor& tensor) {
    const ArrowDeviceType type = tensor.device_type();
    return type == ARROW_DEVICE_CUDA_MANAGED ? ARROW_DEVICE_CUDA : type;
  }

  void check_fit(const std::string& name, const Tensor& tensor) const {
    const auto require = [&](bool holds, const std::string& otherwise) {
      if (!holds) refuse_column(ErrorCode::invalid_argument, name, otherwise);
    };
    require(tensor.ndim() == 1, "has " + std::to_string(tensor.ndim()) + " dimensions, not 1");
    require(tensor.size() < 2 || tensor.stride(0) == 1, "is not contiguous; copy it first");
    if (columns_.empty()) return;
    const Column& first = columns_.front();
    check_same_rows(name, static_cast<std::int64_t>(tensor.size()), first.name, first.array.length);
    require(device_type_of(tensor) == device_type_of(first.tensor) &&
                tensor.device_id() == first.tensor.device_id(),
            "is on another device than '" + first.name + "'; move one of them");
  }

  std::list<Column> columns_;
  std::vector<ArrowSchema*> schemas_;
  std::vector<ArrowArray*> arrays_;
};

/// Python's handle. A batch may be released on any thread, and outlive it.
struct SharedColumns {
  std::shared_ptr<Columns> columns = std::make_shared<Columns>();
};

}  // namespace

void bind_column_input(nb::module_& module) {
  nb::class_<SharedColumns>(module, "Columns")
      .def(nb::init<>())
      .def(
          "add_dlpack",
          [](SharedColumns& self, const std::string& name, Tensor tensor,
             std::optional<std::uintptr_t> stream) {
            self.columns->add(name, std::move(tensor), stream);
          },
          nb::arg("name"), nb::arg("capsule").noconvert(), nb::arg("stream").none())
      .def(
          "add_cuda_array",
          [](SharedColumns& self, const std::string& name, nb::handle owner, std::uintptr_t address,
             std::size_t rows, std::int64_t stride, std::uint8_t code, std::uint8_t bits,
             std::optional<std::uintptr_t> stream) {
            const auto* data = std::bit_cast<const void*>(address);
            const int device = rows == 0 ? 0 : detail::cuda_device_of(data);
            self.columns->add(name,
                              Tensor(data, {rows}, owner, {stride}, {code, bits, 1},
                                     nb::device::cuda::value, device),
                              stream);
          },
          nb::arg("name"), nb::arg("owner"), nb::arg("address"), nb::arg("rows"), nb::arg("stride"),
          nb::arg("code"), nb::arg("bits"), nb::arg("stream").none())
      .def("__arrow_c_device_array__",
           [](const SharedColumns& self) { return Columns::export_batch(self.columns); });
}

}  // namespace keyfold::python
