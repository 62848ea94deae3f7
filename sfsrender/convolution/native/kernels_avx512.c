#include "kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNELS sfs_kernels_avx512
#define NAME "avx512"
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#define REPEAT(at, period)                                                       \
    (period == 2   ? _mm512_castpd_ps(_mm512_broadcastsd_pd(_mm_load_sd((const double *)at))) \
     : period == 4 ? _mm512_broadcast_f32x4(_mm_load_ps(at))                     \
                   : _mm512_castpd_ps(_mm512_broadcast_f64x4(_mm256_load_pd((const double *)at))))
#include "kernels_template.h"
#endif
