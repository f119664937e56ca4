#include "tests/gpu/stand_in/host/image.hpp"

#include <cstring>
#include <functional>
#include <sstream>

#include "prelude.hpp"

namespace keyfold::gpu::stand_in::host {
namespace {

std::string magic() {
  return "stand-in " + std::to_string(std::hash<std::string_view>{}(embedded::kPrelude)) + ' ';
}

}  // namespace

std::string write_image(const Image& image) {
  return magic() + image.target + ' ' + std::to_string(image.compiler_major) + ' ' +
         std::to_string(image.library.size()) + '\0' + image.library;
}

std::optional<Image> read_image(const void* bytes) {
  const auto* text = static_cast<const char*>(bytes);
  const std::string start = magic();
  if (text == nullptr || std::strncmp(text, start.c_str(), start.size()) != 0) return std::nullopt;
  Image image;
  std::size_t size = 0;
  std::istringstream(text + start.size()) >> image.target >> image.compiler_major >> size;
  image.library.assign(text + std::strlen(text) + 1, size);
  return image;
}

}  // namespace keyfold::gpu::stand_in::host
