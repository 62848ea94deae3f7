#include "kernels.h"

#ifdef __x86_64__
#define KERNELS sfs_kernels_avx2
#define NAME "avx2"
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#include "kernels_template.h"
#endif
