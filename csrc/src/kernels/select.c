#include <string.h>

#include "kernel.h"
#include "myo/pipeline.h"

static const myo_kernel *const KERNELS[] = {
#ifdef MYO_HAS_AVX
    &myo_kernel_avx512,
    &myo_kernel_avx2,
#endif
    &myo_kernel_scalar,
};

const myo_kernel *myo_kernel_at(size_t index) {
    for (size_t i = 0; i < sizeof KERNELS / sizeof KERNELS[0]; i++) {
        if ((!KERNELS[i]->available || KERNELS[i]->available()) && index-- == 0) {
            return KERNELS[i];
        }
    }
    return NULL;
}

const myo_kernel *myo_kernel_find(const char *name) {
    for (size_t i = 0;; i++) {
        const myo_kernel *kernel = myo_kernel_at(i);
        if (!kernel || !name || strcmp(kernel->name, name) == 0) {
            return kernel;
        }
    }
}

const char *myo_kernel_name(size_t index) {
    const myo_kernel *kernel = myo_kernel_at(index);
    return kernel ? kernel->name : NULL;
}

uint64_t myo_kernel_burst(const char *name, uint32_t rounds) {
    const myo_kernel *kernel = myo_kernel_find(name);
    return kernel && kernel->burst ? kernel->burst(rounds) : 0;
}
