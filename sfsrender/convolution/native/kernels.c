#include "kernels.h"

#ifdef __x86_64__
#include <cpuid.h>
#include <stdatomic.h>

enum { AVX_STATE = 0x6, AVX512_STATE = 0xe6 }; /* the registers that the system must save */

/* From CPUID, since not every toolchain links the table behind __builtin_cpu_supports. */
static int ask_processor(void) {
    unsigned a, b, c, d, saved, needed = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return 1;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 1;
    if (!(b & bit_AVX2) || (saved & AVX_STATE) != AVX_STATE) return 1;
    return b & bit_AVX512F && (saved & AVX512_STATE) == AVX512_STATE ? 3 : 2;
}

const sfs_kernels *sfs_runnable_kernels(int index) {
    static atomic_int count; /* CPUID is slow in a virtual machine */
    const sfs_kernels *all[] = {&sfs_kernels_portable, &sfs_kernels_avx2, &sfs_kernels_avx512};
    if (!count) count = ask_processor();
    return index >= 0 && index < count ? all[index] : NULL;
}

#else

const sfs_kernels *sfs_runnable_kernels(int index) { return index ? NULL : &sfs_kernels_portable; }

#endif

const sfs_kernels *sfs_widest_kernels(void) {
    int index = 0;
    while (sfs_runnable_kernels(index + 1)) index++;
    return sfs_runnable_kernels(index);
}
