/* Four lanes in whatever the compiler targets: SSE2, NEON, or scalar code. */
#define KERNELS sfs_kernels_portable
#define NAME "portable"
#define LANES 4
#define TARGET
#define REPEAT(at, period) (vector){at[0], at[1], at[0], at[1]}
#include "kernels_template.h"
