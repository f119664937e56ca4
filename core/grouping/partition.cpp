#include "core/grouping/partition.hpp"

#include <algorithm>
#include <iterator>
#include <mutex>

#include "core/spill/spilled_runs.hpp"

namespace keyfold::core {

/// The part of a partition that evicting threads share with its owner. It allocates nothing while
/// it is locked, since that could evict it.
class Partition::RunList final : public BufferManager::Evictable {
 public:
  explicit RunList(const Context& context)
      : Evictable(context.budget().account()), context_(context), spilled_(context) {}
  RunList(const RunList&) = delete;
  RunList& operator=(const RunList&) = delete;
  ~RunList() {
    if (context_.spill_folder() != nullptr) context_.budget().manager().withdraw(*this);
  }

  void add(Runs runs) {
    std::unique_lock lock(mutex_);
    std::move(runs.begin(), runs.end(), std::back_inserter(resident_));
    const std::size_t count = resident_.size();
    lock.unlock();
    if (context_.spill_folder() == nullptr) return;
    if (count > context_.tuning().resident_runs) return evict();
    context_.budget().manager().unpin(*this);
  }

  void evict() override {
    const std::lock_guard lock(mutex_);
    for (; !resident_.empty(); resident_.pop_back()) spilled_.push(resident_.back());
    resident_ = Runs();
  }

  /// What is in memory comes first, before it too is evicted.
  std::optional<Run> take(Arena& arena) {
    std::unique_lock lock(mutex_);
    if (!resident_.empty()) {
      Run run = std::move(resident_.back());
      resident_.pop_back();
      return run;
    }
    if (spilled_.empty()) return {};
    const SpilledRuns::Header header = spilled_.read_header();
    lock.unlock();
    // The rows get memory of their own, which is freed first and so is still in the cache.
    const auto rows = std::make_shared<Buffer>(context_.budget(), header.row_bytes);
    const SpilledRuns::Room room{
        {rows, rows->data()},
        header.string_pages > 0 ? arena.allocate(header.string_bytes) : nullptr};
    lock.lock();
    return spilled_.read_pages(header, room);
  }

 private:
  const Context& context_;
  std::mutex mutex_;
  Runs resident_;
  SpilledRuns spilled_;
};

Partition::Totals Partition::Totals::of(const Run& run) {
  return {
      1, run.rows, run.bytes(), run.string_bytes, run.format.key_words, run.format.tail_words > 0};
}

void Partition::Totals::add(const Totals& more) {
  runs += more.runs;
  rows += more.rows;
  bytes += more.bytes;
  string_bytes += more.string_bytes;
  key_words = std::max(key_words, more.key_words);
  has_tails |= more.has_tails;
}

Partition::Partition(const Context& context, unsigned bits, std::size_t groups)
    : hash_bits(bits), expected_groups(groups), context_(&context) {}
Partition::Partition(Partition&& other) noexcept = default;
Partition& Partition::operator=(Partition&& other) noexcept = default;
Partition::~Partition() = default;

void Partition::add(Runs runs) {
  if (runs.empty()) return;
  if (lists_.empty()) lists_.push_back(std::make_unique<RunList>(*context_));
  for (const Run& run : runs) totals_.add(Totals::of(run));
  lists_.back()->add(std::move(runs));
}

void Partition::absorb(Partition& other) {
  std::move(other.lists_.begin(), other.lists_.end(), std::back_inserter(lists_));
  other.lists_.clear();
  totals_.add(std::exchange(other.totals_, {}));
}

Run Partition::pin(Arena& arena) {
  for (;; lists_.pop_back()) {
    if (std::optional<Run> run = lists_.back()->take(arena)) {
      totals_.rows -= run->rows;
      totals_.bytes -= run->bytes();
      totals_.string_bytes -= run->string_bytes;
      if (--totals_.runs == 0) lists_.clear();
      return std::move(*run);
    }
  }
}

}  // namespace keyfold::core
