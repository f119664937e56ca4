#include "query_memory.hpp"

#include <algorithm>
#include <duckdb/main/client_context_state.hpp>
#include <duckdb/main/config.hpp>
#include <duckdb/main/database.hpp>
#include <duckdb/main/settings.hpp>
#include <duckdb/parallel/task_scheduler.hpp>
#include <duckdb/storage/buffer_manager.hpp>
#include <duckdb/storage/object_cache.hpp>
#include <duckdb/storage/temporary_memory_manager.hpp>
#include <filesystem>
#include <mutex>

#include "types.hpp"

namespace keyfold_duckdb {
namespace {

using duckdb::BufferManager;

constexpr std::uint64_t kMiB = 1 << 20;
/// A thread needs this much of DuckDB's limit, of which keyfold plans for an eighth.
constexpr std::uint64_t kLimitPerThread = 32 * kMiB;
/// DuckDB cannot evict keyfold's pages, so what could be spilled stays within this part of its
/// limit.
constexpr std::uint64_t kSpillableShare = 2;

std::uint64_t limit_of(duckdb::ClientContext& context) {
  return BufferManager::GetBufferManager(context).GetOperatorMemoryLimit();
}

struct MemoryOfConnection final : duckdb::ClientContextState {
  std::mutex mutex;
  std::weak_ptr<QueryMemory> memory;
};

/// DuckDB removes its temporary folder as the database closes, but only if it has made it itself.
class MissingFolder final : public duckdb::ObjectCacheEntry {
 public:
  explicit MissingFolder(std::filesystem::path path) : path_(std::move(path)) {}
  MissingFolder(const MissingFolder&) = delete;
  MissingFolder& operator=(const MissingFolder&) = delete;
  ~MissingFolder() override {
    std::error_code unless_empty;
    std::filesystem::remove(path_, unless_empty);
  }

  // NOLINTNEXTLINE(readability-identifier-naming): DuckDB calls it by this name.
  static std::string ObjectType() { return "keyfold_folder"; }
  std::string GetObjectType() override { return ObjectType(); }
  duckdb::optional_idx GetEstimatedCacheMemory() const override { return {}; }

 private:
  const std::filesystem::path path_;
};

}  // namespace

/// DuckDB's temporary memory manager shares the limit out among operators, and its buffer manager
/// counts the bytes and evicts blocks to make room for them.
class QueryMemory::Source final : public keyfold::MemorySource {
 public:
  explicit Source(duckdb::ClientContext& context)
      : context_(context),
        database_(context.db),
        buffers_(BufferManager::GetBufferManager(context)),
        most_(limit_of(context) / kSpillableShare),
        share_(duckdb::TemporaryMemoryManager::Get(context).Register(context)) {}

  bool reserve(std::uint64_t bytes, bool is_needed) noexcept override try {
    const std::lock_guard lock(mutex_);
    const std::uint64_t total = held_ + bytes;
    // What is needed gets no less than DuckDB's own operators give their pinned blocks.
    if (is_needed) share_->SetMinimumReservation(std::max(total, share_->GetMinimumReservation()));
    if (total > most_ && !is_needed) return false;
    if (total > share_->GetReservation()) {
      share_->SetRemainingSizeAndUpdateReservation(context_,
                                                   std::max(total, std::min(2 * total, most_)));
      if (total > share_->GetReservation() && !is_needed) return false;
    }
    buffers_.ReserveMemory(bytes);
    held_ = total;
    return true;
  } catch (const std::exception&) {
    return false;
  }

  void release(std::uint64_t bytes) noexcept override {
    const std::lock_guard lock(mutex_);
    buffers_.FreeReservedMemory(bytes);
    held_ -= bytes;
  }

  /// Tells DuckDB what is held now, and returns how much of that is over the new share.
  std::uint64_t excess() {
    const std::lock_guard lock(mutex_);
    share_->SetRemainingSizeAndUpdateReservation(context_,
                                                 std::max(held_, std::min(2 * held_, most_)));
    return held_ - std::min(held_, share_->GetReservation());
  }

 private:
  duckdb::ClientContext& context_;
  const duckdb::shared_ptr<duckdb::DatabaseInstance> database_;
  BufferManager& buffers_;
  const std::uint64_t most_;
  std::mutex mutex_;
  const duckdb::unique_ptr<duckdb::TemporaryMemoryState> share_;
  std::uint64_t held_ = 0;
};

std::shared_ptr<QueryMemory> QueryMemory::of(duckdb::ClientContext& context) {
  const auto state = context.registered_state->GetOrCreate<MemoryOfConnection>("keyfold_memory");
  const std::lock_guard lock(state->mutex);
  std::shared_ptr<QueryMemory> memory = state->memory.lock();
  if (memory == nullptr) state->memory = memory = std::make_shared<QueryMemory>(context);
  return memory;
}

void QueryMemory::check_settings(duckdb::ClientContext& context) {
  if (limit_of(context) < kLimitPerThread) throw Refusal("memory_limit is under 32 MiB");
  if (duckdb::Settings::Get<duckdb::TempFileEncryptionSetting>(context)) {
    throw Refusal("temp_file_encryption is on, and keyfold does not encrypt what it spills");
  }
  if (duckdb::DBConfig::GetConfig(context).options.maximum_swap_space !=
      duckdb::DConstants::INVALID_INDEX) {
    throw Refusal("max_temp_directory_size is set, and keyfold's files would not count against it");
  }
}

QueryMemory::QueryMemory(duckdb::ClientContext& context)
    : context_(context),
      source_(std::make_shared<Source>(context)),
      pool_(std::max(limit_of(context), kLimitPerThread), source_) {}

void QueryMemory::apply_to(keyfold::Options& options) const {
  options.memory_pool = pool_;
  const auto threads = duckdb::TaskScheduler::GetScheduler(context_).NumberOfThreads();
  options.threads =
      static_cast<int>(std::min<std::uint64_t>(threads, pool_.limit() / kLimitPerThread));
  const BufferManager& buffers = BufferManager::GetBufferManager(context_);
  if (!buffers.HasTemporaryDirectory()) {
    // Any other strategy may spill.
    if (options.device == "auto" || options.device == "cpu") options.strategy = "partitioned";
    return;
  }
  options.spill_dir = buffers.GetTemporaryDirectory();
  options.create_spill_dir = true;
  if (std::error_code unreadable; !std::filesystem::exists(options.spill_dir, unreadable)) {
    duckdb::ObjectCache::GetObjectCache(context_).GetOrCreate<MissingFolder>(
        "keyfold_folder " + options.spill_dir, options.spill_dir);
  }
}

void QueryMemory::keep_to_share() const {
  if (const std::uint64_t bytes = source_->excess(); bytes > 0) pool_.reclaim(bytes);
}

}  // namespace keyfold_duckdb
