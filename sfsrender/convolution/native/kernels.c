#include "kernels.h"

const sfs_kernels *sfs_runnable_kernels(int index) {
    const sfs_kernels *found[3] = {&sfs_kernels_portable};
    int count = 1;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        found[count++] = &sfs_kernels_avx2;
        if (__builtin_cpu_supports("avx512f")) found[count++] = &sfs_kernels_avx512;
    }
#endif
    return index >= 0 && index < count ? found[index] : NULL;
}
