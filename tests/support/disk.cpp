#include "tests/support/disk.hpp"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdarg>
#include <filesystem>
#include <optional>
#include <system_error>
#include <thread>

namespace keyfold::test {
namespace {

namespace fs = std::filesystem;
using enum Disk::Fault;

constexpr auto kUnordered = std::memory_order_relaxed;  // So as to hide no race of the library's.

std::optional<Disk::Fault> armed_fault;
std::function<void()> armed_action;
std::atomic<std::int64_t> calls_left = 0;
std::atomic<std::uint64_t> disk_bytes = 0;
std::array<std::atomic<std::uint64_t>, 1024> file_lengths;

void count_call() {
  if (armed_action && calls_left.fetch_sub(1, kUnordered) == 1) armed_action();
}

bool strikes(Disk::Fault fault) {
  return armed_fault == fault && calls_left.fetch_sub(1, kUnordered) == 1;
}

int refuse_with(int error) {
  errno = error;
  return -1;
}

void note_length(int file, std::uint64_t length) {
  std::atomic<std::uint64_t>& known = file_lengths.at(file);
  std::uint64_t before = known.load(kUnordered);
  while (length > before && !known.compare_exchange_weak(before, length, kUnordered)) {
  }
  if (length > before) disk_bytes.fetch_add(length - before, kUnordered);
}

}  // namespace

Disk::Disk() : folder_((fs::temp_directory_path() / "keyfold-spill-XXXXXX").string()) {
  if (mkdtemp(folder_.data()) == nullptr) throw std::system_error(errno, std::generic_category());
  take_peak_bytes();
}

Disk::~Disk() {
  disarm();
  rmdir(folder_.c_str());
}

std::vector<int> Disk::open_files() const {
  std::vector<int> files;
  for (const fs::directory_entry& entry : fs::directory_iterator("/proc/self/fd")) {
    std::error_code closed_meanwhile;
    if (fs::read_symlink(entry, closed_meanwhile).string().starts_with(folder_)) {
      files.push_back(std::stoi(entry.path().filename()));
    }
  }
  return files;
}

// A large file is closed by a thread of its own, which may not have started yet.
bool Disk::is_clean() const {
  for (int tries = 0; tries < 1000 && !open_files().empty(); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return open_files().empty() && fs::is_empty(folder_);
}

std::uint64_t Disk::take_peak_bytes() {
  for (auto& length : file_lengths) length = 0;
  return disk_bytes.exchange(0);
}

void Disk::inject(Fault fault, std::int64_t nth) {
  armed_fault = fault;
  calls_left = nth;
}

void Disk::interrupt(std::function<void()> action, std::int64_t nth) {
  armed_action = std::move(action);
  calls_left = nth;
}

bool Disk::disarm() {
  armed_fault.reset();
  armed_action = nullptr;
  return calls_left.exchange(0) <= 0;
}

// NOLINTBEGIN(readability-identifier-naming): the linker's --wrap sets these names
extern "C" {

decltype(open) __real_open;
decltype(pwritev) __real_pwritev;
decltype(preadv) __real_preadv;

int __wrap_open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const bool is_unnamed = (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = is_unnamed || (flags & O_CREAT) != 0 ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  if (is_unnamed && strikes(unwritable)) return refuse_with(EACCES);
  return __real_open(path, flags, mode);
}

ssize_t __wrap_pwritev(int file, const iovec* pieces, int count, off_t offset) {
  count_call();
  if (strikes(full)) return refuse_with(ENOSPC);
  if (strikes(short_write) || strikes(hiccup)) {
    return pwrite(file, pieces->iov_base, (pieces->iov_len + 1) / 2, offset);
  }
  if (armed_fault == short_write && calls_left.load(kUnordered) < 0) return 0;
  const ssize_t written = __real_pwritev(file, pieces, count, offset);
  if (written > 0) note_length(file, offset + written);
  return written;
}

ssize_t __wrap_preadv(int file, const iovec* pieces, int count, off_t offset) {
  count_call();
  if (strikes(unreadable)) return refuse_with(EIO);
  const ssize_t read = __real_preadv(file, pieces, count, offset);
  if (strikes(damaged)) {
    const auto somewhere = static_cast<std::size_t>(offset / 8 + read);
    const iovec& piece = pieces[somewhere % count];
    static_cast<char*>(piece.iov_base)[somewhere * 31 % piece.iov_len] ^= 4;
  }
  return read;
}
}
// NOLINTEND(readability-identifier-naming)

}  // namespace keyfold::test
