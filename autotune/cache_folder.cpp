#include "autotune/cache_folder.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <system_error>
#include <vector>

namespace keyfold::autotune {
namespace {

namespace fs = std::filesystem;

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
  void operator()(DIR* folder) const { closedir(folder); }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// Takes over a descriptor, which may be -1.
File adopt(int descriptor, const char* mode) {
  if (descriptor < 0) return nullptr;
  File file(fdopen(descriptor, mode));
  if (!file) close(descriptor);
  return file;
}

/// Any large query comes here. If an allocation fails, libstdc++ frees memory twice in `path`'s
/// `/`, and aborts in a `directory_iterator`, so neither is used.
std::string join(const fs::path& folder, std::string_view name) {
  return (folder.native() + '/').append(name);
}

fs::path path_from(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr ? value : "";
}

fs::path cache_root() {
  if (fs::path chosen = path_from("KEYFOLD_CACHE_DIR"); !chosen.empty()) return chosen;
  if (const fs::path xdg = path_from("XDG_CACHE_HOME"); xdg.is_absolute())
    return join(xdg, "keyfold");
  if (const fs::path home = path_from("HOME"); home.is_absolute())
    return join(home, ".cache/keyfold");
  return {};
}

void make_private_folders(const fs::path& folder) {
  fs::path so_far;
  for (const fs::path& part : folder) {
    so_far = so_far.empty() ? part.native() : join(so_far, part.native());
    mkdir(so_far.c_str(), S_IRWXU);
  }
}

bool is_ours_alone(const struct stat& status) {
  return status.st_uid == geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

}  // namespace

CacheFolder::CacheFolder(std::string_view name, std::size_t max_bytes)
    : path_(cache_root()), max_bytes_(max_bytes) {
  if (!path_.empty()) path_ = join(path_, name);
}

std::optional<std::string> CacheFolder::read(std::string_view file) const {
  if (!is_usable()) return std::nullopt;
  // Without O_NONBLOCK, a pipe of that name would hold the query for ever.
  const int flags = O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
  const File input = adopt(open(join(path_, file).c_str(), flags), "r");
  struct stat status {};
  if (!input || fstat(fileno(input.get()), &status) != 0) return std::nullopt;
  const auto size = static_cast<std::size_t>(status.st_size);
  if (!S_ISREG(status.st_mode) || !is_ours_alone(status) || size > max_bytes_) return std::nullopt;

  std::string content(size, '\0');
  if (std::fread(content.data(), 1, size, input.get()) != size) return std::nullopt;
  futimens(fileno(input.get()), nullptr);  // Tells `trim` that it is in use.
  return content;
}

bool CacheFolder::write(std::string_view file, std::string_view content) const {
  if (content.size() > max_bytes_) return false;
  make_private_folders(path_);
  if (!is_usable()) return false;

  std::string draft = join(path_, "draft-XXXXXX");
  File output = adopt(mkostemp(draft.data(), O_CLOEXEC), "w");
  if (!output) return false;
  const bool is_written =
      std::fwrite(content.data(), 1, content.size(), output.get()) == content.size() &&
      std::fclose(output.release()) == 0 &&
      std::rename(draft.c_str(), join(path_, file).c_str()) == 0;
  if (!is_written) unlink(draft.c_str());
  trim();
  return is_written;
}

std::vector<std::string> CacheFolder::list() const {
  std::vector<std::string> files;
  if (!is_usable()) return files;
  const std::unique_ptr<DIR, CloseFile> folder(opendir(path_.c_str()));
  if (folder == nullptr) return files;
  while (const dirent* entry = readdir(folder.get())) {
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") files.emplace_back(name);
  }
  std::sort(files.begin(), files.end());
  return files;
}

std::error_code CacheFolder::remove(std::string_view file) const {
  std::error_code error;
  fs::remove(join(path_, file), error);
  return error;
}

bool CacheFolder::is_usable() const {
  struct stat status {};
  return lstat(path_.c_str(), &status) == 0 && S_ISDIR(status.st_mode) && is_ours_alone(status);
}

void CacheFolder::trim() const {
  struct Entry {
    fs::file_time_type used;
    std::size_t bytes;
    fs::path path;
  };
  std::vector<Entry> entries;
  for (const std::string& file : list()) {
    std::error_code gone;
    const fs::file_time_type used = fs::last_write_time(join(path_, file), gone);
    const std::size_t bytes = fs::file_size(join(path_, file), gone);
    if (!gone) entries.push_back({used, bytes, join(path_, file)});
  }

  std::sort(entries.begin(), entries.end(),
            [](const Entry& a, const Entry& b) { return a.used > b.used; });
  std::size_t total = 0;
  for (const Entry& entry : entries) {
    total += entry.bytes;
    if (total > max_bytes_) unlink(entry.path.c_str());
  }
}

}  // namespace keyfold::autotune
