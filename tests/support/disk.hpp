#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace keyfold::test {

/// A folder for spill files, and a hand on the library's calls of open, pwritev and preadv, which
/// the linker sends through here. One at a time.
class Disk {
 public:
  enum class Fault {
    unwritable,   ///< A file cannot be made.
    full,         ///< A write fails.
    short_write,  ///< A write takes half its bytes, and no later one takes any.
    hiccup,       ///< A write takes half its bytes, and all is well after that.
    unreadable,   ///< A read fails.
    damaged,      ///< A read gives one wrong bit.
  };

  Disk();
  Disk(const Disk&) = delete;
  Disk& operator=(const Disk&) = delete;
  ~Disk();

  const std::string& folder() const { return folder_; }
  /// This process's descriptors of files in the folder.
  std::vector<int> open_files() const;
  /// True if no file is open in the folder, and none is listed.
  bool is_clean() const;
  /// The sum of the lengths that the files reached since the last call.
  static std::uint64_t take_peak_bytes();

  /// Injects it at the `nth` call of its kind from now.
  static void inject(Fault fault, std::int64_t nth);
  /// Runs `action` in the `nth` call of any kind from now.
  static void interrupt(std::function<void()> action, std::int64_t nth);
  /// Ends either, and returns whether its time had come.
  static bool disarm();

 private:
  std::string folder_;
};

}  // namespace keyfold::test
