#include "core/spill/spill_file.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdlib>
#include <filesystem>
#include <system_error>
#include <thread>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

/// Enough that writers seldom meet, and few enough for a process with 64 descriptors.
constexpr std::size_t kMaxFiles = 8;
/// Closing a file drops its cached pages, which takes about 100 ms a gigabyte. A larger file than
/// this is closed by a thread of its own, so that a cancelled query does not wait for that.
constexpr off_t kSlowToCloseBytes = off_t{64} << 20;

[[noreturn]] void fail_in_folder(std::string_view action, const std::string& folder, int error) {
  fail(ErrorCode::io, "cannot {} a spill file in '{}': {}; set spill_dir to a folder with room",
       action, folder, std::generic_category().message(error));
}

int open_unnamed(const std::string& folder) {
#ifdef O_TMPFILE
  // With O_EXCL it can never be given a name.
  const int unnamed =
      open(folder.c_str(), O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (unnamed >= 0) return unnamed;
  if (errno != EOPNOTSUPP && errno != EISDIR) fail_in_folder("make", folder, errno);
#endif
  // On a file system that lacks those, the file has a name for a moment, while it is empty.
  std::string path = folder + "/keyfold-XXXXXX";
  const int named = mkostemp(path.data(), O_CLOEXEC);
  if (named < 0) fail_in_folder("make", folder, errno);
  unlink(path.c_str());
  return named;
}

/// Calls preadv or pwritev until all is done. Returns 0, or the error; `if_none` if a call moves
/// no byte.
template <typename Call>
int transfer_all(Call call, int descriptor, std::span<iovec> pieces, std::size_t offset,
                 int if_none) {
  while (!pieces.empty()) {
    const auto count = static_cast<int>(std::min<std::size_t>(pieces.size(), IOV_MAX));
    const ssize_t moved = call(descriptor, pieces.data(), count, static_cast<off_t>(offset));
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return moved == 0 ? if_none : errno;
    auto left = static_cast<std::size_t>(moved);
    offset += left;
    for (; !pieces.empty() && left >= pieces[0].iov_len; pieces = pieces.subspan(1)) {
      left -= pieces[0].iov_len;
    }
    if (left > 0) {
      pieces[0] = {static_cast<char*>(pieces[0].iov_base) + left, pieces[0].iov_len - left};
    }
  }
  return 0;
}

std::string temporary_folder() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : first_on_disk({"/tmp", "/var/tmp"});
}

}  // namespace

const char* first_on_disk(std::initializer_list<const char*> folders) {
  const auto* found = std::ranges::find_if(folders, [](const char* folder) {
    struct statfs system {};
    return access(folder, W_OK) == 0 && statfs(folder, &system) == 0 &&
           system.f_type != TMPFS_MAGIC && system.f_type != RAMFS_MAGIC;
  });
  return found == folders.end() ? *folders.begin() : *found;
}

SpillFile::SpillFile(std::string folder)
    : folder_(std::move(folder)), descriptor_(open_unnamed(folder_)) {}

SpillFile::~SpillFile() {
  try {
    if (lseek(descriptor_, 0, SEEK_END) > kSlowToCloseBytes) {
      std::thread(close, descriptor_).detach();
      return;
    }
  } catch (const std::exception&) {
    // The system refused a thread, so this one waits.
  }
  close(descriptor_);
}

SpillFile::Block SpillFile::allocate() {
  const std::lock_guard lock(mutex_);
  if (free_.empty()) {
    if (free_.capacity() == blocks_) free_.reserve(2 * std::size_t{blocks_} + 1);  // For `free`.
    return blocks_++;
  }
  const Block block = free_.back();
  free_.pop_back();
  return block;
}

void SpillFile::free(std::span<const Block> blocks) noexcept {
  const std::lock_guard lock(mutex_);
  free_.insert(free_.end(), blocks.begin(), blocks.end());
}

void SpillFile::write(std::span<iovec> pieces, std::size_t offset) const {
  const int error = transfer_all(pwritev, descriptor_, pieces, offset, ENOSPC);
  if (error != 0) fail_in_folder("write", folder_, error);
}

void SpillFile::read(std::span<iovec> pieces, std::size_t offset) const {
  const int error = transfer_all(preadv, descriptor_, pieces, offset, EIO);
  if (error != 0) fail_in_folder("read", folder_, error);
}

void SpillFile::fail_damaged() const {
  fail(ErrorCode::io, "a page of a spill file in '{}' is damaged: its checksum does not match",
       folder_);
}

SpillFolder::SpillFolder(std::string path, std::size_t threads, bool is_created)
    : path_(std::move(path)),
      is_created_(is_created && !path_.empty()),
      files_(std::min(2 * threads, kMaxFiles)) {
  if (path_.find('\0') != std::string::npos) {
    fail(ErrorCode::invalid_argument, "spill_dir '{}...' holds a zero byte", path_.c_str());
  }
  if (!path_.empty() && !is_created_ && access((path_ + "/.").c_str(), W_OK) != 0) {
    fail_in_folder("make", path_, errno);
  }
}

std::shared_ptr<SpillFile> SpillFolder::next_file() {
  const std::lock_guard lock(mutex_);
  std::weak_ptr<SpillFile>& known = files_[turn_++ % files_.size()];
  std::shared_ptr<SpillFile> file = known.lock();
  if (file == nullptr) {
    std::error_code ignored;  // Making the file then fails, and names the folder.
    if (is_created_) std::filesystem::create_directories(path_, ignored);
    known = file = std::make_shared<SpillFile>(path_.empty() ? temporary_folder() : path_);
  }
  return file;
}

}  // namespace keyfold::core
