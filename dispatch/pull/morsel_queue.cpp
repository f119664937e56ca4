#include "dispatch/pull/morsel_queue.hpp"

#include <algorithm>
#include <array>
#include <chrono>

namespace keyfold::detail {
namespace {

// What may wait for each helper thread. Reading further ahead would only hold more input in memory.
constexpr std::size_t kMorselsAhead = 2;
constexpr std::size_t kBytesAhead = 8 * core::kMiB;
/// Input does not count against the memory limit, so it stays a small part of that.
constexpr std::size_t kShareAhead = 32;
constexpr std::size_t kBatchesAhead = 128;
/// The last morsels shrink to as little as this part of one, so that all threads end together.
constexpr std::size_t kSmallestMorselShare = 8;
/// Up to this size, a batch takes about as long to make and release as to fold in.
constexpr std::size_t kSmallBatchBytes = 128 * core::kKiB;
/// Few enough for the allocator's cache of the thread to take what they free.
constexpr std::size_t kReleasesPerPush = 2;
constexpr std::chrono::microseconds kNap{50};

}  // namespace

void MorselQueue::push(std::shared_ptr<const core::InputBatch> batch, core::Word position) {
  if (batch->rows() == 0) return;
  const std::size_t bytes = batch->bytes();
  // Declared before the lock, so that no producer is called under it.
  std::array<std::shared_ptr<const core::InputBatch>, kReleasesPerPush> released;
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < released.size() && !given_back_.empty(); ++i) {
    released[i] = std::move(given_back_.front());
    given_back_.pop_front();
  }
  rows_ += entries_.emplace_back(Entry{std::move(batch), bytes, position}).batch->rows();
  bytes_ += bytes;
  ++batches_;
}

void MorselQueue::pop(std::vector<Item>& items) {
  const std::lock_guard lock(mutex_);
  const core::Tuning& tuning = context_.tuning();
  const std::size_t fair_share = core::round_up(rows_ / context_.threads(), tuning.vector_rows);
  const std::size_t least = core::ceil_div(tuning.morsel_rows, kSmallestMorselShare);
  const std::size_t size = std::clamp(fair_share, least, tuning.morsel_rows);

  for (std::size_t taken = 0; taken < least && !entries_.empty();) {
    Entry& entry = entries_.front();
    const core::RowRange range{entry.batch.get(), next_row_,
                               std::min(size - taken, entry.batch->rows() - next_row_)};
    taken += range.rows;
    rows_ -= range.rows;
    next_row_ += range.rows;
    if (!items.empty()) items.back().morsel.next = range;
    items.push_back({entry.batch,
                     {range,
                      rows_ / context_.threads(),
                      {},
                      context_.threads(),
                      entry.position + range.first}});
    if (next_row_ < entry.batch->rows()) break;
    items.back().ends_small_batch = entry.bytes <= kSmallBatchBytes;
    bytes_ -= entry.bytes;
    next_row_ = 0;
    entries_.pop_front();
    --batches_;
  }
}

void MorselQueue::give_back(std::vector<Item>& items) {
  const std::lock_guard lock(mutex_);
  for (Item& item : items) {
    if (item.batch != nullptr) given_back_.push_back(std::move(item.batch));
  }
}

void MorselQueue::nap_if_idle() {
  if (rows_ * kSmallestMorselShare >= context_.tuning().morsel_rows) return;
  std::unique_lock lock(mutex_);
  ended_.wait_for(lock, kNap, [this] { return has_ended(); });
}

void MorselQueue::release_given_back() noexcept {
  for (std::unique_lock lock(mutex_); !given_back_.empty(); lock.lock()) {
    auto batch = std::move(given_back_.front());
    given_back_.pop_front();
    lock.unlock();
    batch.reset();
  }
}

void MorselQueue::end() {
  const std::lock_guard lock(mutex_);
  has_ended_ = true;
  ended_.notify_all();
}

bool MorselQueue::is_full() const {
  const std::size_t helpers = context_.threads() - 1;
  const std::size_t batches = batches_;
  if (helpers == 0 || batches == 0) return batches > 0;
  const std::size_t bytes_ahead = std::min(kBytesAhead, context_.share() / kShareAhead);
  return rows_ >= (helpers + 1) * kMorselsAhead * context_.tuning().morsel_rows ||
         (bytes_ >= helpers * bytes_ahead && batches > helpers) ||
         batches >= helpers * kBatchesAhead;
}

}  // namespace keyfold::detail
