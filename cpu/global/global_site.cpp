#include "cpu/global/global_site.hpp"

#include <algorithm>
#include <bit>

namespace keyfold::cpu {

bool GlobalSite::has_room_for(std::size_t groups, std::size_t string_bytes) const {
  const std::size_t bytes = TicketTable::bytes_for(
      context_.plan(), GlobalGroups::table_settings(context_, settings_), std::bit_ceil(groups));
  return bytes + groups * string_bytes <= settings_.most_bytes;
}

std::shared_ptr<GlobalGroups> GlobalSite::groups(std::size_t expected_groups) {
  const std::lock_guard lock(mutex_);
  context_.check_running();
  if (groups_ == nullptr) {
    GlobalGroups::Settings sized = settings_;
    sized.expected_groups = std::max(sized.expected_groups, expected_groups);
    groups_ = std::make_shared<GlobalGroups>(context_, sized);
  }
  return groups_;
}

std::string_view GlobalSite::updates() const {
  const std::lock_guard lock(mutex_);
  return updates_;
}

void GlobalSite::finish() {
  const std::lock_guard lock(mutex_);
  if (groups_ == nullptr) return;
  groups_->finish();
  updates_ = kUpdatesNames[static_cast<std::size_t>(groups_->updates())];
  store_.add_table(std::move(groups_));
}

void GlobalSite::abandon() noexcept {
  const std::lock_guard lock(mutex_);
  groups_.reset();
}

}  // namespace keyfold::cpu
