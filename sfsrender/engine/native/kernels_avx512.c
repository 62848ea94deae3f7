#include "kernels.h"

#ifdef __x86_64__
#define KERNELS sfs_kernels_avx512
#define NAME "avx512"
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#include "kernels_template.h"
#endif
