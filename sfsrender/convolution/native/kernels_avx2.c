#include "kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNELS sfs_kernels_avx2
#define NAME "avx2"
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#define REPEAT(at, period)                                                       \
    (period == 2 ? _mm256_castpd_ps(_mm256_broadcastsd_pd(_mm_load_sd((const double *)at))) \
                 : _mm256_broadcast_ps((const __m128 *)at))
#include "kernels_template.h"
#endif
