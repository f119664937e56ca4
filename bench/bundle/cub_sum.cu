// A sum by an int64 key with CUB's SortPairs and ReduceByKey, for gpu_peers.py. Each function waits
// for the device, and returns null or an error's text.

#include <thrust/copy.h>
#include <thrust/device_vector.h>

#include <cstdint>
#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_reduce.cuh>
#include <cuda/std/functional>
#include <memory>
#include <stdexcept>
#include <string>

namespace {

using Column = thrust::device_vector<std::int64_t>;

/// Kept from call to call, as the other peers' pools keep theirs.
struct Buffers {
  explicit Buffers(int count)
      : rows(count),
        keys(rows),
        values(rows),
        sorted_keys(rows),
        sorted_values(rows),
        group_keys(rows),
        sums(rows) {}

  int rows;
  Column keys, values, sorted_keys, sorted_values, group_keys, sums;
  thrust::device_vector<int> groups = thrust::device_vector<int>(1);
  thrust::device_vector<char> scratch;
};

std::unique_ptr<Buffers> buffers;

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

template <typename T>
T* raw(thrust::device_vector<T>& vector) {
  return thrust::raw_pointer_cast(vector.data());
}

/// CUB's calls first say how much scratch memory they need, and then run.
template <typename Call>
void with_scratch(const Call& call) {
  std::size_t bytes = 0;
  check(call(nullptr, bytes));
  if (bytes > buffers->scratch.size()) buffers->scratch.resize(bytes);
  check(call(raw(buffers->scratch), bytes));
}

template <typename Body>
const char* error_of(const Body& body) {
  static std::string text;
  try {
    body();
    check(cudaDeviceSynchronize());
    return nullptr;
  } catch (const std::exception& error) {
    return (text = error.what()).c_str();
  }
}

}  // namespace

extern "C" const char* cub_sum_upload(int device, const std::int64_t* keys,
                                      const std::int64_t* values, int rows) {
  return error_of([&] {
    check(cudaSetDevice(device));
    if (!buffers || buffers->rows != rows) buffers = std::make_unique<Buffers>(rows);
    thrust::copy_n(keys, rows, buffers->keys.begin());
    thrust::copy_n(values, rows, buffers->values.begin());
  });
}

extern "C" const char* cub_sum_group(int* groups) {
  return error_of([&] {
    Buffers& own = *buffers;
    with_scratch([&](void* scratch, std::size_t& bytes) {
      return cub::DeviceRadixSort::SortPairs(scratch, bytes, raw(own.keys), raw(own.sorted_keys),
                                             raw(own.values), raw(own.sorted_values), own.rows);
    });
    with_scratch([&](void* scratch, std::size_t& bytes) {
      return cub::DeviceReduce::ReduceByKey(
          scratch, bytes, raw(own.sorted_keys), raw(own.group_keys), raw(own.sorted_values),
          raw(own.sums), raw(own.groups), cuda::std::plus<std::int64_t>(), own.rows);
    });
    *groups = own.groups[0];
  });
}

extern "C" const char* cub_sum_download(std::int64_t* keys, std::int64_t* sums, int groups) {
  return error_of([&] {
    thrust::copy_n(buffers->group_keys.begin(), groups, keys);
    thrust::copy_n(buffers->sums.begin(), groups, sums);
  });
}

extern "C" const char* cub_sum_release() {
  return error_of([] { buffers.reset(); });
}
