#include "cpu/shared_tables.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "cpu/numbering/key_packer.hpp"

namespace keyfold::cpu {

using namespace core;

SharedTables::SharedTables(Pipeline& pipeline, std::size_t grouping, StateStore& store,
                           const Settings& settings)
    : pipeline_(pipeline),
      grouping_(grouping),
      store_(store),
      settings_(settings),
      context_(store.context()) {
  if (settings.strategy == Strategy::global && settings.updates != Updates::automatic) {
    updates_ = settings.updates;
  }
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
  if (is_narrower) packed_store_ = &add_packed_grouping(pipeline_, store_, packing);
  return packing_.emplace(is_narrower ? packing : nullptr);
}

std::shared_ptr<GlobalGroups> SharedTables::global_table() {
  const auto lock = lock_to_make();
  if (global_ == nullptr) {
    global_ = std::make_shared<GlobalGroups>(
        context_, GlobalGroups::Settings{settings_.updates, settings_.expected_groups});
  }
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
