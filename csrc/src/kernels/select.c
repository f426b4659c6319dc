#include "kernel.h"
#include "myo/pipeline.h"

#if defined(MYO_HAS_NEON) && !defined(__ARM_NEON)
#include <sys/auxv.h>

/* A 32-bit processor may lack NEON, and only Linux can tell. This is the core's one call to it. */
bool myo_neon_available(void) {
    return (getauxval(AT_HWCAP) & 1u << 12) != 0;
}
#elif defined(MYO_HAS_NEON)
bool myo_neon_available(void) {
    return true;
}
#endif

static const myo_kernel *const KERNELS[] = {
#ifdef MYO_HAS_AVX
    &myo_kernel_avx512, &myo_kernel_avx2,
#endif
#ifdef MYO_HAS_NEON
    &myo_kernel_neon,
#endif
#ifdef MYO_HAS_DSP
    &myo_kernel_dsp,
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

/* A microcontroller's strcmp takes 700 bytes of flash. */
static bool same(const char *a, const char *b) {
    for (; *a && *a == *b; a++, b++) {
    }
    return *a == *b;
}

const myo_kernel *myo_kernel_find(const char *name) {
    for (size_t i = 0;; i++) {
        const myo_kernel *kernel = myo_kernel_at(i);
        if (!kernel || !name || same(kernel->name, name)) {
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
