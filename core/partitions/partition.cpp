#include "core/partitions/partition.hpp"

#include <algorithm>
#include <iterator>
#include <mutex>

#include "core/spill/spilled_runs.hpp"

namespace keyfold::core {

/// The part of a partition that evicting threads share with its owner. It allocates nothing while
/// it is locked, since that could evict it.
class Partition::Shelf final : public BufferManager::Evictable {
 public:
  explicit Shelf(const Context& context)
      : Evictable(context.budget().account()), context_(context), spilled_(context) {}
  Shelf(const Shelf&) = delete;
  Shelf& operator=(const Shelf&) = delete;
  ~Shelf() {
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

Partition::Totals Partition::item_totals() const {
  Totals all;
  for (const Partition& items : lists) all.add(items.totals_);
  return all;
}

Partition& Partition::list(std::size_t index) {
  while (lists.size() <= index) lists.emplace_back(*context_);
  return lists[index];
}

void Partition::add(Runs runs) {
  const auto is_own = [](const Run& run) { return !run.format.is_item(); };
  const auto items = std::partition(runs.begin(), runs.end(), is_own);
  for (auto run = items; run != runs.end(); ++run) {
    list(run->format.list).shelve({std::make_move_iterator(run), std::make_move_iterator(run + 1)});
  }
  runs.erase(items, runs.end());
  shelve(std::move(runs));
}

void Partition::shelve(Runs runs) {
  if (runs.empty()) return;
  if (shelves_.empty()) shelves_.push_back(std::make_unique<Shelf>(*context_));
  for (const Run& run : runs) {
    const std::size_t rows = run.rows * (run.format.is_item() ? run.format.body_words : 1);
    totals_.add(
        {1, rows, run.bytes(), run.string_bytes, run.format.key_words, run.format.tail_words > 0});
  }
  shelves_.back()->add(std::move(runs));
}

void Partition::absorb(Partition& other) {
  std::move(other.shelves_.begin(), other.shelves_.end(), std::back_inserter(shelves_));
  other.shelves_.clear();
  totals_.add(std::exchange(other.totals_, {}));
  for (std::size_t i = 0; i < other.lists.size(); ++i) list(i).absorb(other.lists[i]);
}

Run Partition::pin(Arena& arena) {
  for (;; shelves_.pop_back()) {
    if (std::optional<Run> run = shelves_.back()->take(arena)) {
      if (++runs_taken_ == totals_.runs) shelves_.clear();
      return std::move(*run);
    }
  }
}

}  // namespace keyfold::core
