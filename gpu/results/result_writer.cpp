#include "gpu/results/result_writer.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "gpu/results/output_columns.hpp"

namespace keyfold::gpu {
namespace {

using core::Kind;

/// The work items that list one tile of slots. On a CPU their words then fit the L1 cache.
constexpr std::size_t kListingItems = 256;
constexpr std::size_t kCpuListingItems = 64;

/// Each function that returns a bool returns false if there is no memory.
class ResultWriter {
 public:
  ResultWriter(DeviceResources& resources, const DeviceTable& table,
               std::vector<OutputColumn> outputs, bool is_for_caller)
      : resources_(resources),
        named_(resources.context().workspace().plan().output()),
        table_(table),
        is_for_caller_(is_for_caller),
        outputs_(std::move(outputs)),
        output_bytes_(outputs_.size() * sizeof(OutputColumn)),
        starts_(outputs_.size()),
        result_{resources.device(), table.size()} {
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      const core::Type& type = named_[i].type;
      if (type.has_variable_length() && !is_for_caller) outputs_[i].width = sizeof(u64);
      result_.columns.push_back({.type = type, .width = outputs_[i].width});
    }
  }

  std::shared_ptr<const DeviceResult> run() {
    if (!list_groups()) return nullptr;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      if (!write_column(i)) return nullptr;
    }
    read_findings();
    if (std::ranges::any_of(outputs_, &OutputColumn::needs_host)) return nullptr;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      if (starts_[i] && !write_strings(i)) return nullptr;
    }
    if (std::ranges::any_of(starts_, &Allocation::get)) resources_.wait();
    return std::make_shared<const DeviceResult>(std::move(result_));
  }

 private:
  bool allocate(std::shared_ptr<DeviceBuffer>& buffer, std::size_t bytes) {
    buffer = resources_.try_allocate_result(std::max<std::size_t>(bytes, 1), is_for_caller_);
    return buffer != nullptr;
  }

  void upload(const void* from, const Allocation& to) {
    const PinnedAllocation staging = resources_.allocate_pinned(to.bytes);
    std::memcpy(staging->data(), from, to.bytes);
    resources_.queue().upload(staging->data(), *to, 0, to.bytes);
  }

  /// `KF_RESULT_PARAMETERS`.
  Arguments arguments(std::size_t index) const {
    return {table_.slots(),       narrow(table_.words().total()), table_.text(), list_.get(),
            narrow(result_.rows), device_outputs_.get(),          narrow(index)};
  }

  bool list_groups() {
    list_ = resources_.try_allocate(result_.rows * sizeof(u32));
    device_outputs_ = resources_.try_allocate(output_bytes_);
    const Allocation listed = resources_.try_allocate(sizeof(u32));
    if (!list_ || !device_outputs_ || !listed) return false;
    upload(outputs_.data(), device_outputs_);
    resources_.queue().zero(*listed, 0, listed.bytes);

    Kernel& kernel = resources_.kernels().kernel("list_groups");
    const std::size_t size = std::min(resources_.info().is_cpu ? kCpuListingItems : kListingItems,
                                      kernel.max_group_size());
    const std::size_t slots = table_.geometry().slots();
    resources_.queue().launch(kernel, core::ceil_div(slots, size * kSlotsPerItem), size,
                              Arguments{table_.slots(), narrow(slots),
                                        narrow(table_.words().total()), list_.get(), listed.get()});
    return true;
  }

  /// Of strings, it writes only the validity, and measures them.
  bool write_column(std::size_t index) {
    DeviceResult::Column& column = result_.columns[index];
    if (column.type.kind == Kind::null) return true;
    const std::size_t rows = result_.rows;
    const std::size_t bitmap_bytes = core::ceil_div(rows, 8);
    const bool may_be_null = outputs_[index].null_test != kNeverNull;
    if (may_be_null && !allocate(column.validity, bitmap_bytes)) return false;
    if (!allocate(column.values, column.value_bytes(rows))) return false;

    const bool has_bits = column.type.kind == Kind::boolean;
    if (may_be_null || has_bits) {
      resources_.run("write_bits", bitmap_bytes,
                     arguments(index) + Arguments{column.validity.get(),
                                                  has_bits ? column.values.get() : nullptr});
    }
    if (column.type.has_variable_length()) {
      const std::size_t items = core::ceil_div(rows, kStringsPerItem);
      starts_[index] = resources_.try_allocate(items * sizeof(u64));
      if (!starts_[index]) return false;
      column.starts.resize(items + 1);
      resources_.run("measure_strings", rows, arguments(index) + Arguments{starts_[index].get()});
    } else if (!has_bits) {
      resources_.run("write_values", rows, arguments(index) + Arguments{column.values.get()});
    }
    return true;
  }

  void read_findings() {
    std::vector<Download> copies{
        {device_outputs_.get(), 0, output_bytes_, reinterpret_cast<std::byte*>(outputs_.data())}};
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      if (!starts_[i]) continue;
      copies.push_back({starts_[i].get(), 0, starts_[i].bytes,
                        reinterpret_cast<std::byte*>(result_.columns[i].starts.data())});
    }
    resources_.download(copies);
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      DeviceResult::Column& column = result_.columns[i];
      column.null_count = column.type.kind == Kind::null ? result_.rows : outputs_[i].null_count;
      if (column.null_count == 0) column.validity.reset();
      std::exclusive_scan(column.starts.begin(), column.starts.end(), column.starts.begin(),
                          u64{0});
    }
  }

  bool write_strings(std::size_t index) {
    DeviceResult::Column& column = result_.columns[index];
    if (is_for_caller_) check_characters(named_[index], column.starts.back());
    if (!allocate(column.characters, column.starts.back())) return false;
    upload(column.starts.data(), starts_[index]);
    resources_.run("write_strings", result_.rows,
                   arguments(index) + Arguments{starts_[index].get(), column.values.get(),
                                                column.characters.get()});
    return true;
  }

  DeviceResources& resources_;
  const std::vector<core::NamedType>& named_;
  const DeviceTable& table_;
  const bool is_for_caller_;
  std::vector<OutputColumn> outputs_;
  const std::size_t output_bytes_;
  Allocation device_outputs_;
  Allocation list_;
  std::vector<Allocation> starts_;  // Of each column of strings.
  DeviceResult result_;
};

}  // namespace

std::shared_ptr<const DeviceResult> try_write_result(DeviceResources& resources,
                                                     DeviceGrouping& grouping, bool is_for_caller) {
  const core::Plan& plan = resources.context().workspace().plan();
  const DeviceTable& table = grouping.table();
  if (plan.groupings().size() > 1 || !plan.has_plain_output() || table.drains() > 0 ||
      table.size() == 0) {
    return nullptr;
  }
  auto outputs = output_columns(plan, grouping, resources.info());
  if (!outputs) return nullptr;
  return ResultWriter(resources, table, std::move(*outputs), is_for_caller).run();
}

}  // namespace keyfold::gpu
