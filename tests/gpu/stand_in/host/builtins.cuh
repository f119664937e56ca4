// What CUDA and HIP give a kernel, for the host's compiler. It follows kernel_abi.hpp. Work items
// take turns on one thread, so an atomic is ordinary code.

namespace stand_in {

using namespace keyfold::gpu::stand_in::host;

static WorkItem item;

template <typename T>
constexpr bool kIsPointer = false;
template <typename T>
constexpr bool kIsPointer<T*> = true;

template <typename T>
T next_argument(const char* packed, unsigned& end) {
  T value;
  end = offset_after(end, sizeof value) + sizeof value;
  __builtin_memcpy(&value, packed + end - sizeof value, sizeof value);
  return value;
}

template <auto kKernel>
struct Entry;

template <typename... Args, void (*kKernel)(Args...)>
struct Entry<kKernel> {
  static constexpr Parameter kParameters[] = {{sizeof(Args), kIsPointer<Args>}..., {0, false}};

  // A constructor, because braces evaluate the arguments in order.
  Entry(Args... args) { kKernel(args...); }
  static void run(const char* packed) {
    unsigned end = 0;
    Entry{next_argument<Args>(packed, end)...};
  }
};

template <typename T>
T exchange(T* p, T value) {
  const T old = *p;
  *p = value;
  return old;
}

}  // namespace stand_in

extern "C" {
// The linker defines these if any kernel has local memory.
extern char __start_stand_in_local[] __attribute__((weak, visibility("hidden")));
extern char __stop_stand_in_local[] __attribute__((weak, visibility("hidden")));

// Called by the code that -fsanitize=alignment inserts.
__attribute__((visibility("hidden"))) void __ubsan_handle_type_mismatch_v1(void*, void*) {
  stand_in::item.fault("a misaligned access");
}

// Called by the code that -fsanitize=thread inserts.
#define STAND_IN_HOOK __attribute__((visibility("hidden"), no_sanitize("thread"), noinline)) void
#define STAND_IN_ACCESS_HOOKS(bytes)                                       \
  STAND_IN_HOOK __tsan_read##bytes(void* p) { stand_in::item.load(p, bytes); } \
  STAND_IN_HOOK __tsan_write##bytes(void*) {}
STAND_IN_ACCESS_HOOKS(1)
STAND_IN_ACCESS_HOOKS(2)
STAND_IN_ACCESS_HOOKS(4)
STAND_IN_ACCESS_HOOKS(8)
STAND_IN_ACCESS_HOOKS(16)
STAND_IN_HOOK __tsan_read_range(void* p, unsigned long bytes) { stand_in::item.load(p, bytes); }
STAND_IN_HOOK __tsan_write_range(void*, unsigned long) {}
STAND_IN_HOOK __tsan_init() {}
STAND_IN_HOOK __tsan_func_entry(void*) {}
STAND_IN_HOOK __tsan_func_exit(void*) {}
}

#define __global__ __attribute__((used, noinline))  // The compiler finds kernels by these words.
#define __device__
#define __forceinline__ inline __attribute__((always_inline))
#define __shared__ static __attribute__((section("stand_in_local"), used))

#define threadIdx stand_in::item.local_id
#define blockDim stand_in::item.local_size
#define blockIdx stand_in::item.group_id
#define gridDim stand_in::item.group_count

inline void __syncthreads() { stand_in::item.barrier(); }

inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return (unsigned __int128)a * b >> 64;
}
inline float __uint_as_float(unsigned bits) { return __builtin_bit_cast(float, bits); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }

template <typename T>
T atomicCAS(T* p, T expected, T desired) {
  stand_in::item.pause();
  return stand_in::exchange(p, *p == expected ? desired : *p);
}
template <typename T>
T atomicAdd(T* p, T value) {
  return stand_in::exchange(p, *p + value);
}
template <typename T>
T atomicMax(T* p, T value) {
  return stand_in::exchange(p, *p < value ? value : *p);
}
template <typename T>
T atomicOr(T* p, T value) {
  return stand_in::exchange(p, *p | value);
}
template <typename T>
T atomicXor(T* p, T value) {
  return stand_in::exchange(p, *p ^ value);
}

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
// Lanes rejoin only for speed, so here each goes its own way.
inline void __syncwarp() {}
inline bool __any_sync(unsigned, bool truth) { return truth; }
// Which lanes are active is settled by the match that this is the mask of.
inline unsigned __activemask() { return ~0u; }
inline unsigned __match_any_sync(unsigned, unsigned long long value) {
  return stand_in::item.match(value);
}
inline unsigned long long __shfl_sync(unsigned peers, unsigned long long word, int lane) {
  return stand_in::item.shuffle(peers, word, lane);
}

// The functions that are spelt alike in OpenCL.
template <typename T>
T min(T a, T b) {
  return b < a ? b : a;
}
template <typename T>
T max(T a, T b) {
  return a < b ? b : a;
}
inline double fabs(double x) { return __builtin_fabs(x); }
inline double sqrt(double x) { return __builtin_sqrt(x); }
inline double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
inline bool isnan(double x) { return __builtin_isnan(x); }
inline bool isinf(double x) { return __builtin_isinf(x); }
inline bool isfinite(double x) { return __builtin_isfinite(x); }
