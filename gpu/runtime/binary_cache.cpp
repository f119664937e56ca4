#include "gpu/runtime/binary_cache.hpp"

#include <fmt/format.h>

#include "autotune/cache_folder.hpp"
#include "autotune/digest.hpp"
#include "gpu/runtime/dialect.hpp"

namespace keyfold::gpu {
namespace {

using autotune::digest;

/// Raise it when the file's layout or a runtime's compiler options change.
constexpr int kFormatVersion = 2;

/// Some hundreds of programs.
constexpr std::size_t kMaxBytesOnDisk = std::size_t{256} << 20;

autotune::CacheFolder folder() { return {"programs", kMaxBytesOnDisk}; }

}  // namespace

CachedBinary::CachedBinary(const DeviceInfo& device, const std::string& source)
    : key_(digest(fmt::format("{}\n{}\n{}\n{}", device.id.substr(0, device.id.find(':')),
                              device.name, device.driver_version, with_dialect(source)))) {}

std::optional<std::vector<std::byte>> CachedBinary::read() const {
  const std::optional<std::string> file = folder().read(key_);
  if (!file) return std::nullopt;
  const std::string_view binary = std::string_view(*file).substr(file->find('\n') + 1);
  if (!file->starts_with(header_for(binary))) return std::nullopt;
  const auto bytes = std::as_bytes(std::span(binary));
  return std::vector(bytes.begin(), bytes.end());
}

void CachedBinary::write(std::span<const std::byte> binary) const {
  const std::string_view text(reinterpret_cast<const char*>(binary.data()), binary.size());
  folder().write(key_, header_for(text).append(text));
}

std::string CachedBinary::header_for(std::string_view binary) const {
  return fmt::format("keyfold program {} {} {}\n", kFormatVersion, key_, digest(binary));
}

}  // namespace keyfold::gpu
