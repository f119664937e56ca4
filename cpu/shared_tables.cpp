#include "cpu/shared_tables.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "cpu/numbering/key_packer.hpp"

namespace keyfold::cpu {

using namespace core;

SharedTables::SharedTables(Pipeline& pipeline, std::size_t grouping, const Settings& settings)
    : pipeline_(pipeline),
      grouping_(grouping),
      settings_(settings),
      context_(store().context()),
      global_settings_{settings.updates} {
  if (settings.strategy != Strategy::global) {
    global_settings_.most_bytes = context_.threads() * context_.tuning().global_table_bytes;
    return;
  }
  global_settings_.expected_groups = settings.expected_groups;
  if (settings.updates != Updates::automatic) updates_ = settings.updates;
}

std::unique_lock<std::mutex> SharedTables::lock_to_make() {
  std::unique_lock lock(mutex_);
  context_.check_running();
  return lock;
}

std::shared_ptr<const KeyNumbering> SharedTables::numbering() {
  const auto lock = lock_to_make();
  if (numbering_ == nullptr) numbering_ = std::make_shared<KeyNumbering>(context_);
  return numbering_;
}

std::shared_ptr<ArrayGroups> SharedTables::arrays() {
  const auto lock = lock_to_make();
  if (arrays_ == nullptr) arrays_ = std::make_shared<ArrayGroups>(context_, numbering_);
  return arrays_;
}

std::shared_ptr<const KeyPacking> SharedTables::packing(const InputBatch& batch,
                                                        NumberReader& numbers) {
  const auto lock = lock_to_make();
  if (packing_) return *packing_;
  const auto packing = std::make_shared<const KeyPacking>(context_, batch, numbers);
  const bool is_narrower =
      packing->layout().words_without_nulls < context_.keys().words_without_nulls;
  if (is_narrower) append_packed_grouping(pipeline_, packing);
  return packing_.emplace(is_narrower ? packing : nullptr);
}

bool SharedTables::fit_global_table(std::size_t groups, std::size_t string_bytes) const {
  const std::size_t bytes = TicketTable::bytes_for(
      context_, GlobalGroups::table_settings(context_, global_settings_), std::bit_ceil(groups));
  return bytes + groups * string_bytes <= global_settings_.most_bytes;
}

std::shared_ptr<GlobalGroups> SharedTables::global_table(std::size_t expected_groups) {
  const auto lock = lock_to_make();
  GlobalGroups::Settings sized = global_settings_;
  sized.expected_groups = std::max(sized.expected_groups, expected_groups);
  if (global_ == nullptr) global_ = std::make_shared<GlobalGroups>(context_, sized);
  return global_;
}

std::optional<Updates> SharedTables::updates() const {
  const std::lock_guard lock(mutex_);
  return updates_;
}

void SharedTables::finish() {
  {
    const std::lock_guard lock(mutex_);
    if (global_ != nullptr) {
      global_->finish();
      updates_ = global_->updates();
      store().add_table(global_);
    }
    if (arrays_ != nullptr) store().add_table(arrays_);
  }
  abandon();
}

void SharedTables::abandon() noexcept {
  const std::lock_guard lock(mutex_);
  global_.reset();
  arrays_.reset();
  packing_.reset();
  numbering_.reset();
}

}  // namespace keyfold::cpu
