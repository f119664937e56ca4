// The stand-in compilers' binary: a header, then a shared library for the host.
#pragma once

#include <optional>
#include <string>

namespace keyfold::gpu::stand_in::host {

struct Image {
  std::string target;
  int compiler_major = 0;
  std::string library;
};

std::string write_image(const Image& image);
/// Nothing if this version of the stand-ins did not write it. Drivers are told no size.
std::optional<Image> read_image(const void* bytes);

}  // namespace keyfold::gpu::stand_in::host
