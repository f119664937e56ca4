#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// The place on disk for one program's binary, keyed by the runtime, the device's model, the
/// driver's version, the dialect and the source.
class CachedBinary {
 public:
  CachedBinary(const DeviceInfo& device, const std::string& source);

  /// Nothing unless the file is exactly what `write` left for this key: drivers trust their input.
  std::optional<std::vector<std::byte>> read() const;
  void write(std::span<const std::byte> binary) const;

 private:
  /// The file's first line: the format's version, the key and the binary's checksum.
  std::string header_for(std::string_view binary) const;

  std::string key_;
};

}  // namespace keyfold::gpu
