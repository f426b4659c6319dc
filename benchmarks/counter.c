/* A QEMU plugin that counts instructions and system calls, over all threads, in a shared file of
 * two 64-bit numbers: -plugin counter.so,into=PATH. QEMU's packages leave out the header. */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

typedef void (*on_run)(unsigned cpu, void *data);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t id, void *block));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, on_run, int flags, void *data);
void qemu_plugin_register_vcpu_syscall_ret_cb(uint64_t id,
                                              void (*)(uint64_t, unsigned, int64_t, int64_t));
size_t qemu_plugin_tb_n_insns(const void *block);

enum { CLOCK_GETTIME = 113 }; /* on a board, that needs no system call */

int qemu_plugin_version = 1; /* up to QEMU 8 */
static uint64_t *counts;

static void ran(unsigned cpu, void *n_instructions) {
    __atomic_fetch_add(&counts[0], (uintptr_t)n_instructions, __ATOMIC_RELAXED);
}

static void translated(uint64_t id, void *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, ran, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void called(uint64_t id, unsigned cpu, int64_t number, int64_t result) {
    __atomic_fetch_add(&counts[1], number != CLOCK_GETTIME, __ATOMIC_RELAXED);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    const int file = argc == 1 ? open(argv[0] + strlen("into="), O_RDWR) : -1;
    counts = mmap(NULL, 2 * sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (counts == MAP_FAILED) {
        return 1;
    }
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, called);
    return 0;
}
