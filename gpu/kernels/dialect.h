// The words in which one kernel source is OpenCL C 1.2, CUDA and HIP. Every program starts with
// this file. Kernels keep to the C that all three share, and to these types: `long` has no one
// width. The runtimes turn floating-point contraction off.
//
// For SPACE in `global` and `local`, these are atomic, unsigned, and return the old value. They
// order no other access.
//
//   kf_SPACE_cas32(p, expected, desired)    kf_SPACE_add32(p, value)    kf_SPACE_peek32(p)
//   kf_SPACE_cas64(p, expected, desired)    kf_SPACE_add64(p, value)    kf_SPACE_peek64(p)
//   kf_SPACE_add_double(bits, value)        kf_SPACE_max64(p, value)
//   kf_SPACE_or32(p, value)                 kf_SPACE_xor32(p, value)
//
// A peek is a plain load of a word that others update atomically, so it may be stale. Under
// KF_CHECK_RACES it is an atomic, which a race detector accepts.
//
// KF_HAS_DOUBLES, KF_HAS_ATOMICS64 and KF_HAS_WARPS are 1 or undefined, and what needs them goes
// with them. A set of a warp's lanes is a mask of 32 bits:
//
//   kf_peers(value)                  The lanes that are at this call now with an equal value.
//   kf_from_peer(peers, word, lane)  That lane's word. All of the peers must call it.
//
// The lanes of such a warp may take turns on their own, and after a loop that peeks they go on
// doing so until they are told to rejoin. All lanes that have not left the kernel must call these.
// Without warps, a work item is the only lane.
//
//   kf_rejoin()                      Waits for the other lanes.
//   kf_any_lane(truth)               The same, and tells whether it is true for any of them.

#define KF_UNROLL _Pragma("unroll")
#define KF_NO_UNROLL _Pragma("unroll 1")

#ifdef __OPENCL_VERSION__

#pragma OPENCL FP_CONTRACT OFF
#ifdef cl_khr_fp64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define KF_HAS_DOUBLES 1
#endif
#ifdef cl_khr_int64_base_atomics
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable
#define KF_HAS_ATOMICS64 1
#endif
#ifdef cl_khr_int64_extended_atomics
#pragma OPENCL EXTENSION cl_khr_int64_extended_atomics : enable
#define KF_NATIVE_MAX64 atom_max
#endif

typedef char i8;
typedef ulong u64;
typedef long i64;

#define KF_KERNEL __kernel void
#define KF_FUNCTION static inline __attribute__((always_inline))
#define KF_GLOBAL __global
#define KF_LOCAL __local
#define KF_LOCAL_ARRAY __local

#define kf_local_id() ((u32)get_local_id(0))
#define kf_local_size() ((u32)get_local_size(0))
#define kf_group_id() ((u32)get_group_id(0))
#define kf_group_count() ((u32)get_num_groups(0))
#define kf_barrier() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)

#define KF_NATIVE_AS_FLOAT as_float
#define KF_NATIVE_AS_DOUBLE as_double
#define KF_NATIVE_AS_U64 as_ulong
#define KF_NATIVE_CAS32 atomic_cmpxchg
#define KF_NATIVE_ADD32 atomic_add
#define KF_NATIVE_OR32 atomic_or
#define KF_NATIVE_XOR32 atomic_xor
#define KF_NATIVE_CAS64 atom_cmpxchg
#define KF_NATIVE_ADD64 atom_add
#define KF_NATIVE_POPCOUNT popcount

// A CPU's drivers are built on Clang. They make nothing of `prefetch`, which only a CPU needs, and
// they build `mul_hi` from four products.
#if defined(__x86_64__) || defined(__aarch64__)
#define kf_prefetch(p) __builtin_prefetch((const void*)(size_t)(p), 1)
#define KF_NATIVE_MUL_HI(a, b) (u64)((unsigned __int128)(a) * (b) >> 64)
#else
#define KF_NATIVE_MUL_HI mul_hi
#endif

#else  // CUDA and HIP

#define KF_HAS_DOUBLES 1
#define KF_HAS_ATOMICS64 1

typedef signed char i8;
typedef unsigned long long u64;
typedef long long i64;

#define KF_KERNEL extern "C" __global__ void
#define KF_FUNCTION static __device__ __forceinline__
#define KF_GLOBAL
#define KF_LOCAL
#define KF_LOCAL_ARRAY __shared__

#define kf_local_id() ((u32)threadIdx.x)
#define kf_local_size() ((u32)blockDim.x)
#define kf_group_id() ((u32)blockIdx.x)
#define kf_group_count() ((u32)gridDim.x)
#define kf_barrier() __syncthreads()

#define KF_NATIVE_MUL_HI __umul64hi
#define KF_NATIVE_AS_FLOAT __uint_as_float
#define KF_NATIVE_AS_DOUBLE __longlong_as_double
#define KF_NATIVE_AS_U64 __double_as_longlong
#define KF_NATIVE_CAS32 atomicCAS
#define KF_NATIVE_ADD32 atomicAdd
#define KF_NATIVE_CAS64 atomicCAS
#define KF_NATIVE_ADD64 atomicAdd
#define KF_NATIVE_MAX64 atomicMax
#define KF_NATIVE_ADD_DOUBLE atomicAdd
#define KF_NATIVE_OR32 atomicOr
#define KF_NATIVE_XOR32 atomicXor
#define KF_NATIVE_POPCOUNT __popc

#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 700
#define KF_HAS_WARPS 1
#define kf_lane() ((u32)threadIdx.x % 32)
#define kf_lowest_lane(lanes) ((u32)__ffs(lanes) - 1)
#define kf_peers(value) __match_any_sync(__activemask(), value)
#define kf_from_peer(peers, word, lane) __shfl_sync(peers, word, lane)
#define kf_rejoin() __syncwarp()
#define kf_any_lane(truth) __any_sync(~0u, truth)
#endif

#endif

#ifndef KF_HAS_WARPS
#define kf_rejoin()
#define kf_any_lane(truth) (truth)
#endif

typedef unsigned char u8;
typedef unsigned short u16;
typedef short i16;
typedef unsigned int u32;
typedef int i32;

KF_FUNCTION u64 kf_mul_hi(u64 a, u64 b) { return KF_NATIVE_MUL_HI(a, b); }
KF_FUNCTION u32 kf_popcount(u32 bits) { return KF_NATIVE_POPCOUNT(bits); }
KF_FUNCTION float kf_as_float(u32 bits) { return KF_NATIVE_AS_FLOAT(bits); }
#ifdef KF_HAS_DOUBLES
KF_FUNCTION double kf_as_double(u64 bits) { return KF_NATIVE_AS_DOUBLE(bits); }
KF_FUNCTION u64 kf_as_u64(double value) { return KF_NATIVE_AS_U64(value); }
#endif

#ifdef KF_CHECK_RACES
#define KF_PEEK(SPACE, BITS, p) KF_NATIVE_ADD##BITS(p, (u##BITS)0)
#else
#define KF_PEEK(SPACE, BITS, p) (*(volatile SPACE u##BITS*)(p))
#endif

#define KF_DEFINE_ATOMICS(prefix, SPACE, BITS)                                                 \
  KF_FUNCTION u##BITS prefix##cas##BITS(SPACE u##BITS* p, u##BITS expected, u##BITS desired) { \
    return KF_NATIVE_CAS##BITS(p, expected, desired);                                          \
  }                                                                                            \
  KF_FUNCTION u##BITS prefix##add##BITS(SPACE u##BITS* p, u##BITS value) {                     \
    return KF_NATIVE_ADD##BITS(p, value);                                                      \
  }                                                                                            \
  KF_FUNCTION u##BITS prefix##peek##BITS(const SPACE u##BITS* p) {                             \
    return KF_PEEK(SPACE, BITS, (SPACE u##BITS*)p);                                            \
  }

// A swap fails only when another work item's has succeeded, so these loops wait for nobody.
#ifdef KF_NATIVE_MAX64
#define KF_MAX64(prefix, p, value) return KF_NATIVE_MAX64(p, value)
#else
#define KF_MAX64(prefix, p, value)                                     \
  for (u64 old = prefix##peek64(p);;) {                                \
    const u64 seen = prefix##cas64(p, old, old < value ? value : old); \
    if (seen == old || seen >= value) return seen;                     \
    old = seen;                                                        \
  }
#endif

#ifdef KF_NATIVE_ADD_DOUBLE
#define KF_ADD_DOUBLE(prefix, p, value) return KF_NATIVE_ADD_DOUBLE((double*)p, value)
#else
#define KF_ADD_DOUBLE(prefix, p, value)                                           \
  for (u64 old = prefix##peek64(p);;) {                                           \
    const u64 seen = prefix##cas64(p, old, kf_as_u64(kf_as_double(old) + value)); \
    if (seen == old) return kf_as_double(old);                                    \
    old = seen;                                                                   \
  }
#endif

KF_DEFINE_ATOMICS(kf_global_, KF_GLOBAL, 32)
KF_DEFINE_ATOMICS(kf_local_, KF_LOCAL, 32)
KF_FUNCTION u32 kf_global_or32(KF_GLOBAL u32* p, u32 value) { return KF_NATIVE_OR32(p, value); }
KF_FUNCTION u32 kf_local_or32(KF_LOCAL u32* p, u32 value) { return KF_NATIVE_OR32(p, value); }
KF_FUNCTION u32 kf_global_xor32(KF_GLOBAL u32* p, u32 value) { return KF_NATIVE_XOR32(p, value); }
KF_FUNCTION u32 kf_local_xor32(KF_LOCAL u32* p, u32 value) { return KF_NATIVE_XOR32(p, value); }
#ifdef KF_HAS_ATOMICS64
KF_DEFINE_ATOMICS(kf_global_, KF_GLOBAL, 64)
KF_DEFINE_ATOMICS(kf_local_, KF_LOCAL, 64)
KF_FUNCTION u64 kf_global_max64(KF_GLOBAL u64* p, u64 value) { KF_MAX64(kf_global_, p, value); }
KF_FUNCTION u64 kf_local_max64(KF_LOCAL u64* p, u64 value) { KF_MAX64(kf_local_, p, value); }
#ifdef KF_HAS_DOUBLES
KF_FUNCTION double kf_global_add_double(KF_GLOBAL u64* bits, double value) {
  KF_ADD_DOUBLE(kf_global_, bits, value);
}
KF_FUNCTION double kf_local_add_double(KF_LOCAL u64* bits, double value) {
  KF_ADD_DOUBLE(kf_local_, bits, value);
}
#endif
#endif
