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
    : parts_(parts), pins_(pins) {
  for (const std::size_t groups : {std::size_t{0}, ~std::size_t{0}}) {
    const Configuration chosen = choose(groups);
    const std::size_t most = std::bit_floor(kernel_of(chosen.strategy).max_group_size());
    if (chosen.group_size <= most) continue;
    core::fail(ErrorCode::invalid_argument,
               "group_size is {}; the most for strategy '{}' on device '{}' is {}",
               chosen.group_size, name_of(chosen.strategy), parts.device.info().id, most);
  }
  if (pins.strategy == Strategy::independent) {
    // Every work item of at least one work group needs an entry.
    const std::size_t least = choose(0).group_size * kPrivateEntryBytes;
    private_tables_ = parts.memory.allocate(std::max(private_bytes, least));
  }
}

Kernel& PassRunner::kernel_of(Strategy strategy) {
  return parts_.kernels.kernel(std::string("aggregate_").append(name_of(strategy)));
}

Configuration PassRunner::choose(std::size_t groups) {
  const bool fit_local = groups <= local_entries(kAddSigned);
  Configuration chosen = published_default(
      pins_.strategy.value_or(fit_local ? Strategy::workgroup_local : Strategy::shared));
  const std::size_t most = std::bit_floor(kernel_of(chosen.strategy).max_group_size());
  chosen.groups_per_unit = pins_.groups_per_unit.value_or(chosen.groups_per_unit);
  chosen.group_size = pins_.group_size.value_or(std::min(chosen.group_size, most));
  return chosen;
}

void PassRunner::run(const DeviceBlock& block, const DeviceTable& table,
                     const Configuration& configuration) {
  for (const Pass& pass : parts_.plan.passes()) {
    parts_.context.check_running();
    if (!has_effect(pass, block)) continue;
    std::vector<KernelArgument> arguments{block.buffer.get(),
                                          narrow(block.rows),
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
    if (pass.preparation.empty()) {
      aggregate(std::move(arguments), pass.operation, block.rows, table.size(), configuration);
    } else {
      arguments.emplace_back(pass.count);
      parts_.kernels.run(pass.preparation, block.rows, arguments);
    }
  }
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
