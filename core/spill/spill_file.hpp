#pragma once

#include <sys/uio.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

namespace keyfold::core {

/// A file with no name, which only this user could open, and which the system removes when it is
/// closed or the process dies. It is handed out in numbered blocks. Thread-safe.
class SpillFile {
 public:
  using Block = std::uint32_t;

  /// All functions throw `io`, naming `folder`.
  explicit SpillFile(std::string folder);
  SpillFile(const SpillFile&) = delete;
  SpillFile& operator=(const SpillFile&) = delete;
  ~SpillFile();

  /// A freed block if there is one, so that the file grows only with what it holds at once.
  Block allocate();
  void free(std::span<const Block> blocks) noexcept;

  /// Both use up `pieces`.
  void write(std::span<iovec> pieces, std::size_t offset) const;
  void read(std::span<iovec> pieces, std::size_t offset) const;
  [[noreturn]] void fail_damaged() const;

 private:
  const std::string folder_;
  const int descriptor_;
  std::mutex mutex_;
  Block blocks_ = 0;
  std::vector<Block> free_;
};

/// The first of `folders` that is writable and not in RAM, where spilling would free no memory. If
/// there is none, the first of all.
const char* first_on_disk(std::initializer_list<const char*> folders);

/// The few files of one aggregation. Each is made when it is first needed, and is gone as soon as
/// nothing is kept in it. Thread-safe.
class SpillFolder {
 public:
  /// An empty `path` is `$TMPDIR`, or else a temporary folder on a disk. Any other is checked at
  /// once, unless it `is_created` with the first file.
  SpillFolder(std::string path, std::size_t threads, bool is_created = false);

  /// Each in turn: a file system lets one thread at a time write to a file.
  std::shared_ptr<SpillFile> next_file();

  void count_written(std::size_t bytes) { written_.fetch_add(bytes, std::memory_order_relaxed); }
  std::uint64_t written() const { return written_.load(std::memory_order_relaxed); }

 private:
  const std::string path_;
  const bool is_created_;
  std::mutex mutex_;
  std::vector<std::weak_ptr<SpillFile>> files_;
  std::size_t turn_ = 0;
  std::atomic<std::uint64_t> written_ = 0;
};

}  // namespace keyfold::core
