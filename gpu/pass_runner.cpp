#include "gpu/pass_runner.hpp"

#include <algorithm>
#include <bit>

namespace keyfold::gpu {
namespace {

constexpr std::size_t kPrivateEntryBytes = kPrivateEntryWords * sizeof(u64);

std::size_t local_entries(u32 operation) {
  return std::min<std::size_t>(kLocalEntries, std::bit_floor(kLocalWords / KF_WORDS_OF(operation)));
}

/// False for a pass that would count the skipped rows of a block that has none.
bool has_effect(const Pass& pass, const DeviceBlock& block) {
  const auto has_nulls = [&](u32 column) { return column != kNoColumn && block.has_nulls[column]; };
  return pass.operation != kCountSkipped || pass.filter != kNoColumn || has_nulls(pass.x) ||
         has_nulls(pass.y);
}

}  // namespace

PassRunner::PassRunner(const DeviceTable::Parts& parts, const Pins& pins, std::size_t private_bytes)
    : parts_(parts), pins_(pins), private_bytes_(private_bytes) {
  for (const std::size_t groups : {std::size_t{0}, ~std::size_t{0}}) {
    const Configuration chosen = default_for(groups);
    const std::size_t most = largest_group(chosen.strategy);
    if (chosen.group_size <= most) continue;
    core::fail(ErrorCode::invalid_argument,
               "group_size is {}; the most for strategy '{}' on device '{}' is {}",
               chosen.group_size, name_of(chosen.strategy), parts.device.info().id, most);
  }
  if (pins.strategy == Strategy::independent) allocate_private_tables();
}

Kernel& PassRunner::kernel_of(Strategy strategy) {
  return parts_.kernels.kernel(std::string("aggregate_").append(name_of(strategy)));
}

std::size_t PassRunner::largest_group(Strategy strategy) {
  return std::bit_floor(kernel_of(strategy).max_group_size());
}

void PassRunner::allocate_private_tables() {
  // Every work item of at least one work group needs an entry.
  const std::size_t items = pins_.group_size.value_or(largest_group(Strategy::independent));
  private_tables_ = parts_.memory.allocate(std::max(private_bytes_, items * kPrivateEntryBytes));
}

autotune::Space PassRunner::space() {
  autotune::Space space;
  if (const auto pinned = pins_.groups_per_unit) space.groups_per_unit = {*pinned, *pinned};
  for (const Strategy strategy : autotune::kStrategies) {
    if (pins_.strategy.value_or(strategy) != strategy) continue;
    const std::size_t most = largest_group(strategy);
    space.group_sizes[index_of(strategy)] = {pins_.group_size.value_or(1),
                                             std::min(pins_.group_size.value_or(most), most)};
  }
  return space;
}

Configuration PassRunner::default_for(std::size_t groups) {
  const bool fit_local = groups <= local_entries(kAddSigned);
  Configuration chosen = autotune::published_default(
      pins_.strategy.value_or(fit_local ? Strategy::workgroup_local : Strategy::shared));
  chosen.groups_per_unit = pins_.groups_per_unit.value_or(chosen.groups_per_unit);
  chosen.group_size =
      pins_.group_size.value_or(std::min(chosen.group_size, largest_group(chosen.strategy)));
  return chosen;
}

std::vector<Configuration> PassRunner::starts(std::size_t groups,
                                              const std::optional<Configuration>& hint) {
  const autotune::Space allowed = space();
  std::vector<Configuration> all = allowed.starts(hint.value_or(default_for(groups)));
  // A CPU runs a group's work items one after another, so one for each core fills it. Its driver
  // may also compile for every group size on the way down from a GPU's.
  for (Configuration& start : all) {
    if (parts_.device.info().is_cpu && start != hint) start = allowed.clamp({start.strategy, 1, 1});
  }
  return all;
}

bool PassRunner::try_out(const DeviceBlock& block, const DeviceTable& table,
                         const Configuration& configuration) {
  if (std::count(launched_.begin(), launched_.end(), configuration) > 0) return true;
  try {
    if (configuration.strategy == Strategy::independent && private_tables_.get() == nullptr) {
      allocate_private_tables();
    }
    aggregate(arguments_of({}, block, 0, table), kCountRows, block.rows, table.size(),
              configuration);
  } catch (const Error&) {
    return false;  // If the device itself has failed, the next launch says so.
  }
  launched_.push_back(configuration);
  return true;
}

void PassRunner::run(const DeviceBlock& block, const DeviceTable& table,
                     const Configuration& configuration) {
  for (const Pass& pass : parts_.plan.passes()) {
    parts_.context.check_running();
    if (!has_effect(pass, block)) continue;
    std::vector<KernelArgument> arguments = arguments_of(pass, block, block.rows, table);
    if (pass.preparation.empty()) {
      aggregate(std::move(arguments), pass.operation, block.rows, table.size(), configuration);
    } else {
      arguments.emplace_back(pass.count);
      parts_.kernels.run(pass.preparation, block.rows, arguments);
    }
  }
}

Interval PassRunner::run_timed(const DeviceBlock& block, const DeviceTable& table,
                               const Configuration& configuration) {
  std::unique_ptr<Marker> start = parts_.kernels.queue().mark();
  run(block, table, configuration);
  return {std::move(start), parts_.kernels.queue().mark()};
}

std::vector<KernelArgument> PassRunner::arguments_of(const Pass& pass, const DeviceBlock& block,
                                                     std::size_t rows,
                                                     const DeviceTable& table) const {
  return {block.buffer.get(),
          narrow(rows),
          table.ids(),
          table.states(),
          narrow(parts_.plan.state_words()),
          pass.operation,
          pass.x,
          pass.y,
          pass.filter,
          pass.target,
          pass.other,
          pass.flip};
}

void PassRunner::aggregate(std::vector<KernelArgument> arguments, u32 operation, std::size_t rows,
                           std::size_t groups, const Configuration& configuration) {
  const std::size_t size = configuration.group_size;
  // Work groups beyond the rows would have nothing to do.
  std::size_t work_groups =
      std::min(configuration.groups_per_unit * parts_.device.info().compute_units,
               core::ceil_div(rows, size));
  // Entries are cleared and merged, so a table has no more than it could fill.
  const auto entries = [&](std::size_t tables, std::size_t room) {
    return narrow(std::min(std::bit_ceil(std::min(groups, core::ceil_div(rows, tables))),
                           std::bit_floor(room)));
  };
  if (configuration.strategy == Strategy::workgroup_local) {
    arguments.emplace_back(entries(work_groups, local_entries(operation)));
  } else if (configuration.strategy == Strategy::independent) {
    const std::size_t all_entries = private_tables_.bytes() / kPrivateEntryBytes;
    work_groups = std::min(work_groups, all_entries / size);
    arguments.emplace_back(entries(work_groups * size, all_entries / (work_groups * size)));
    arguments.emplace_back(private_tables_.get());
  }
  parts_.kernels.queue().launch(kernel_of(configuration.strategy), work_groups, size, arguments);
}

}  // namespace keyfold::gpu
